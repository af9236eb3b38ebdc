// Builds the tables that the samplers read.
#include "arithmetic/strict.h"
// The rest must follow it.
#include <algorithm>
#include <numeric>

#include "library.h"
#include "sampling/tables.h"

namespace amm {
namespace {

// Slopes keep 21 bits, which a float holds exactly.
double shortened(double slope) { return bit_cast<double>(bit_cast<uint64_t>(slope) >> 32 << 32); }

double dot(const double *a, const double *b) { return std::inner_product(a, a + variables, b, 0.); }

// Whatever the caller gave, the result keeps volumes, so the estimate is unbiased.
Shear<double> orthogonalised(Shear<double> shear) {
    const double mean = std::accumulate(shear.probe, shear.probe + variables, 0.) / variables;
    for (double &component : shear.probe) component -= mean;
    const double overlap = dot(shear.probe, shear.push) / (dot(shear.probe, shear.probe) + 1e-300);
    for (int j = 0; j < variables; ++j) shear.push[j] -= overlap * shear.probe[j];
    return shear;
}

double log_mass(const Program &program, int loop) {
    const Fraction mass = program.masses.of_loop[loop];
    return log(mass.numerator / mass.denominator);
}

// Beside the other lines, those of a loop spread over all sizes from 1 to 1 / m^2. A heavy loop
// that is in no polarisation takes the lines around it along.
double mass_shift(const Program &program, int variable) {
    const MassScale scale = description.mass_scales[variable];
    const double log_m = scale.loop < 0 ? 0 : log_mass(program, scale.loop);
    return log_m < 0 || scale.in_polarisation ? -log_m : 0;
}

// 1 / Deg, and more for the gaps that span those sizes: the ones that split no shifted loop.
std::vector<double> starting_slopes(const Program &program) {
    uint64_t parts[1 + most_masses] = {};
    double widest = 0;
    for (int j = 0; j < variables; ++j) {
        const double shift = mass_shift(program, j);
        parts[shift ? 1 + description.mass_scales[j].loop : 0] |= uint64_t(1) << j;
        widest = std::max(widest, std::abs(shift));
    }
    std::vector<double> slopes(sets);
    for (uint64_t set = 0; set < sets; ++set) {
        const bool splits = std::any_of(std::begin(parts), std::end(parts), [&](uint64_t part) {
            return (set & part) && (~set & part);
        });
        slopes[set] = 1 / description.degrees[set] + (splits ? 0 : widest / 2);
    }
    return slopes;
}

std::unique_ptr<Density<double>> make_cube_density(const Program &program) {
    std::vector<double> tuned(offsetof(Tuning, shears) / sizeof(double));
    starting_density(program, tuned.data());
    return make_density<double>(program, tuned.data(), 0);
}

}  // namespace

template <class Scalar>
std::vector<double> set_masses(const Tuning *tuning, Slopes<Scalar> *slopes) {
    std::vector<double> mass(sets, 1);
    for (uint64_t set = 0; set < sets; ++set) {
        if (tuning) {
            slopes[set].initial = shortened(tuning->initial_slope[set]);
            slopes[set].tail = shortened(tuning->tail_slope[set]);
        }
        if (set)
            mass[set] = total_rate(mass, set) * (set == all_variables ? 1 : slopes[set].initial);
    }
    return mass;
}

template <class Scalar>
std::unique_ptr<Density<Scalar>> make_density(const Program &program, const double *tuned,
                                              int shears) {
    const Tuning *tuning = reinterpret_cast<const Tuning *>(tuned);
    std::unique_ptr<Density<Scalar>> density(new Density<Scalar>);
    if (!tuning) {
        const std::vector<double> slopes = starting_slopes(program);
        for (uint64_t set = 0; set < sets; ++set)
            density->slopes[set].initial = density->slopes[set].tail = slopes[set];
    }
    const std::vector<double> mass = set_masses(tuning, density->slopes);
    for (uint64_t set = 0; set < sets; ++set) {
        auto &row = density->rows[set];
        std::fill(std::begin(row.rate), std::end(row.rate), 0);
        std::fill(std::begin(row.inverse), std::end(row.inverse), 0x1p110);
        const double share = 1 / total_rate(mass, set);
        for_each_member(set, [&](int j, uint64_t smaller) {
            const double rate = std::max(mass[smaller] * share, 0x1p-100);
            row.rate[j] = rate;
            row.inverse[j] = 1 / rate;
        });
    }
    density->normalisation = mass.back();
    for (int j = 0; j < variables; ++j)
        density->shift[j] = tuning ? tuning->shift[j] : mass_shift(program, j);
    density->shear_count = tuning ? shears : 0;
    for (int k = 0; k < density->shear_count; ++k)
        density->shears[k] = rounded_shear<Scalar>(orthogonalised(tuning->shears[k]));
    return density;
}

template std::vector<double> set_masses(const Tuning *, Slopes<float> *);
template std::vector<double> set_masses(const Tuning *, Slopes<double> *);
template std::unique_ptr<Density<float>> make_density(const Program &, const double *, int);
template std::unique_ptr<Density<double>> make_density(const Program &, const double *, int);

void starting_density(const Program &program, double *tuned) {
    Tuning &tuning = *reinterpret_cast<Tuning *>(tuned);
    const std::vector<double> slopes = starting_slopes(program);
    std::copy(slopes.begin(), slopes.end(), tuning.initial_slope);
    std::copy(slopes.begin(), slopes.end(), tuning.tail_slope);
    for (int j = 0; j < variables; ++j) tuning.shift[j] = mass_shift(program, j);
}

const Density<double> &cube_density(const Program &program) {
    if (program.key == compiled_program.key) {
        static const auto of_equal_masses = make_cube_density(program);
        return *of_equal_masses;
    }
    thread_local std::unique_ptr<Density<double>> latest;
    thread_local uint64_t latest_key;
    if (!latest || latest_key != program.key) latest = make_cube_density(program);
    latest_key = program.key;
    return *latest;
}

}  // namespace amm
