// Prepares densities on the host, for either back end.
#pragma once

#include <memory>
#include <vector>

#include "sampling/density.h"

namespace amm {

// `tuned` is a Tuning, or NULL for the paper's density.
std::unique_ptr<Density> make_density(const double *tuned);

// The paper's g1 as a tuned density, which is what amm_graph.cube maps through.
const Density &cube_density();

// Fills Density.shape and returns T(s). For all variables together that is the normalisation.
std::vector<double> set_masses(const Tuning *tuning, double *shape);

template <class Visit>
void for_each_member(uint64_t set, Visit visit) {
    for (uint64_t rest = set; rest; rest &= rest - 1)
        visit(__builtin_ctzll(rest), set ^ (rest & -rest));
}

// Z(s): the sum of T over the sets with one member fewer.
inline double total_rate(const std::vector<double> &mass, uint64_t set) {
    double total = 0;
    for_each_member(set, [&](int, uint64_t smaller) { total += mass[smaller]; });
    return total;
}

}  // namespace amm
