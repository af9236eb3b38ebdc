// At six loops a rule's table takes as long to make as a batch to sample. So a thread keeps its
// last.
#pragma once

#include <algorithm>

#include "list.h"
#include "sampling/tables.h"

namespace amm {

template <class Rule, class Scalar>
const Table &latest_table(const Program &program, const Method &method) {
    thread_local Table table;
    thread_local uint64_t key;
    thread_local List<double> parameters;
    const double *const first = method.parameters, *const end = first + method.size;
    if (!table.size() || key != program.key ||
        !std::equal(first, end, parameters.begin(), parameters.end())) {
        table = {};  // in case the next two run out of memory
        parameters.assign(first, end);
        table = Rule::template table<Scalar>(program, method);
        key = program.key;
    }
    return table;
}

}  // namespace amm
