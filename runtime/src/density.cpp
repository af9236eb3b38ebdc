// Builds the table behind a Density, on the host.
#include <algorithm>
#include <vector>

#include "amm/hepp.h"
#include "amm/library.h"

namespace amm {
namespace {

uint64_t upper_half(double value) { return bit_cast<uint64_t>(value) >> 32; }

}  // namespace

void density_table(const double *tuned, double *table) {
    const int variables = program.variables;
    const size_t sets = size_t{1} << variables;
    double *mass = table, *shape = table + sets, *shifts = shape + sets;
    mass[0] = shape[0] = 1;
    for (size_t set = 1; set < sets; ++set) {
        double total = 0;
        for (size_t rest = set; rest; rest &= rest - 1) total += mass[set ^ (rest & -rest)];
        double slope = 1 / (shape[set] = description.degrees[set]);
        if (tuned) {
            const uint64_t initial = upper_half(tuned[set]) << 32;
            shape[set] = bit_cast<double>(initial | upper_half(tuned[sets + set]));
            slope = bit_cast<double>(initial);
        }
        mass[set] = set == sets - 1 ? total : total * slope;
    }
    std::fill_n(shifts, variables, 0.0);
    if (!tuned) return;
    // A common shift changes no weight. This one keeps every x at most 1, as the EIA needs.
    const double *given = tuned + 2 * sets, top = *std::max_element(given, given + variables);
    for (int j = 0; j < variables; ++j) shifts[j] = given[j] - top;
}

const double *cube_density_table() {
    static const std::vector<double> table = [] {
        const size_t sets = size_t{1} << program.variables;
        std::vector<double> tuned(2 * sets + program.variables), filled(tuned.size());
        for (size_t set = 0; set < sets; ++set)
            tuned[set] = tuned[sets + set] = 1 / description.degrees[set];
        density_table(tuned.data(), filled.data());
        return filled;
    }();
    return table.data();
}

}  // namespace amm
