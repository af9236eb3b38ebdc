// Builds the tables that the samplers read.
#include "arithmetic/strict.h"
// The rest must follow it.
#include <algorithm>
#include <numeric>

#include "library.h"
#include "sampling/tables.h"

namespace amm {
namespace {

uint64_t upper_half(double value) { return bit_cast<uint64_t>(value) >> 32; }

double dot(const double *a, const double *b) { return std::inner_product(a, a + variables, b, 0.); }

// Whatever the caller gave, the result keeps volumes, so the estimate is unbiased.
Shear orthogonalised(Shear shear) {
    const double mean = std::accumulate(shear.probe, shear.probe + variables, 0.) / variables;
    for (double &component : shear.probe) component -= mean;
    const double overlap = dot(shear.probe, shear.push) / (dot(shear.probe, shear.probe) + 1e-300);
    for (int j = 0; j < variables; ++j) shear.push[j] -= overlap * shear.probe[j];
    return shear;
}

void fill(const Tuning *tuning, Density &density) {
    const std::vector<double> mass = set_masses(tuning, density.shape);
    for (uint64_t set = 0; set < sets; ++set) {
        const int width = padded(__builtin_popcountll(set));
        double *rate = density.rates[set], *inverse = rate + width;
        std::fill_n(rate, width, 0);
        std::fill_n(inverse, width, 0x1p1000);
        const double share = 1 / total_rate(mass, set);
        for_each_member(set, [&](int, uint64_t smaller) {
            *rate = mass[smaller] * share;
            *inverse++ = 1 / *rate++;
        });
    }
    density.normalisation = mass.back();
    for (int j = 0; j < variables; ++j) density.shift[j] = tuning ? tuning->shift[j] : 0;
    for (int k = 0; k < AMM_SHEARS; ++k)
        density.shears[k] = tuning ? orthogonalised(tuning->shears[k]) : Shear{};
}

}  // namespace

std::vector<double> set_masses(const Tuning *tuning, double *shape) {
    std::vector<double> mass(sets, 1);
    for (uint64_t set = 0; set < sets; ++set) {
        double slope = 1 / (shape[set] = description.degrees[set]);
        if (tuning) {
            const uint64_t initial = upper_half(tuning->initial_slope[set]) << 32;
            shape[set] = bit_cast<double>(initial | upper_half(tuning->tail_slope[set]));
            slope = bit_cast<double>(initial);
        }
        if (set) mass[set] = total_rate(mass, set) * (set == all_variables ? 1 : slope);
    }
    return mass;
}

std::unique_ptr<Density> make_density(const double *tuned) {
    std::unique_ptr<Density> density(new Density);
    fill(reinterpret_cast<const Tuning *>(tuned), *density);
    return density;
}

const Density &cube_density() {
    static const std::unique_ptr<Density> density = [] {
        const auto tuning = std::make_unique<Tuning>();
        for (uint64_t set = 0; set < sets; ++set)
            tuning->initial_slope[set] = tuning->tail_slope[set] = 1 / description.degrees[set];
        return make_density(reinterpret_cast<const double *>(tuning.get()));
    }();
    return *density;
}

}  // namespace amm
