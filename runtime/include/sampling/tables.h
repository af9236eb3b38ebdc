// Prepares densities on the host, for either back end.
#pragma once

#include <vector>

#include "library.h"
#include "sampling/density.h"

namespace amm {

// What a rule's points are placed by. It holds no pointer, so it can be copied to a device.
class Table {
public:
    Table() = default;
    explicit Table(size_t bytes) : lines_((bytes + sizeof(Line) - 1) / sizeof(Line)) {}

    char *data() { return lines_.data()->bytes; }
    const char *data() const { return lines_.data()->bytes; }
    size_t size() const { return lines_.size() * sizeof(Line); }

private:
    struct alignas(64) Line {
        char bytes[64];
    };
    std::vector<Line> lines_;
};

inline double dot(const double *a, const double *b) {
    double sum = 0;
    for (int j = 0; j < variables; ++j) sum += a[j] * b[j];
    return sum;
}

inline void centre(double *vector) {
    double sum = 0;
    for (int j = 0; j < variables; ++j) sum += vector[j];
    for (int j = 0; j < variables; ++j) vector[j] -= sum / variables;
}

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

// T(s). For all variables together that is the normalisation.
template <class Scalar>
std::vector<double> set_masses(const Slopes<Scalar> *slopes) {
    std::vector<double> mass(set_count(), 1);
    for (uint64_t set = 1; set < set_count(); ++set)
        mass[set] = total_rate(mass, set) * (set == all_variables() ? 1 : slopes[set].initial);
    return mass;
}

// They keep 21 bits, which a float holds exactly.
template <class Scalar>
void shorten_slopes(Tuning<const double> tuning, Slopes<Scalar> *slopes) {
    const auto shortened = [](double slope) {
        return Scalar(bit_cast<double>(bit_cast<uint64_t>(slope) >> 32 << 32));
    };
    for (uint64_t set = 0; set < set_count(); ++set)
        slopes[set] = {shortened(tuning.initial_slope[set]), shortened(tuning.tail_slope[set])};
}

// Fills in the rates and the normalisation, once the slopes are there.
template <class Scalar>
void complete_density(Density<Scalar> density, int shears) {
    const std::vector<double> mass = set_masses(density.slopes());
    *density.header() = {mass.back(), shears};
    for (uint64_t set = 0; set < set_count(); ++set) {
        Scalar *rates = density.rates(set), *inverses = density.inverses(set);
        for (int j = 0; j < density.width(); ++j) inverses[j] = 0x1p110;
        const double share = 1 / total_rate(mass, set);
        for_each_member(set, [&](int j, uint64_t smaller) {
            const double rate = greater(mass[smaller] * share, 0x1p-100);
            rates[j] = rate;
            inverses[j] = 1 / rate;
        });
    }
}

// Whatever the caller gave, the result keeps volumes, so the estimate is unbiased.
template <class Scalar>
void orthogonalise(Shear<const double> given, Shear<Scalar> shear) {
    double probe[most_variables];
    for (int j = 0; j < variables; ++j) probe[j] = given.probe[j];
    centre(probe);
    const double overlap = dot(probe, given.push) / (dot(probe, probe) + 1e-300);
    for (int j = 0; j < variables; ++j) {
        shear.probe[j] = probe[j];
        shear.push[j] = given.push[j] - overlap * probe[j];
    }
    *shear.offset = *given.offset;
}

inline int shears_in(size_t size) { return (size - tuning_size(0)) / shear_size(); }

inline bool is_sound_tuning(const Method &method) {
    if (method.size < tuning_size(0) || method.size > tuning_size(most_shears)) return false;
    bool is_sound = method.size == tuning_size(shears_in(method.size));
    for (size_t i = 0; i < method.size; ++i) {
        const double least = i < 2 * set_count() ? 1e-3 : -1e3;
        is_sound &= method.parameters[i] >= least && method.parameters[i] <= 1e3;
    }
    return is_sound;
}

template <class Scalar>
Table tuned_table(const double *tuned, int shears) {
    const Tuning tuning(tuned);
    Table table(Density<Scalar>::bytes(shears));
    const Density<Scalar> density{table.data()};
    shorten_slopes(tuning, density.slopes());
    for (int j = 0; j < variables; ++j) density.shift()[j] = tuning.shift[j];
    for (int k = 0; k < shears; ++k) orthogonalise(shear_at(tuning.shears, k), density.shear(k));
    complete_density(density, shears);
    return table;
}

inline double log_of(Fraction mass) { return log(mass.numerator / mass.denominator); }

// A dressed photon's s matters from its least threshold to its greatest, and at least up to 1. So
// y / x spreads over that ratio.
inline double shift_of_y(const Program &program, const DressedPhoton &photon) {
    const Bubbles &bubbles = program.masses.bubbles;
    const uint32_t leptons = bubbles.leptons_in(photon);
    double greatest = 0;
    for_each_member(leptons, [&](int lepton, uint64_t) {
        greatest = greater(greatest, log_of(bubbles.masses[lepton]));
    });
    return greatest - log_of(bubbles.masses[bubbles.lightest_of(leptons)]);
}

// Beside the other lines, those of a loop spread over all sizes from 1 to 1 / m^2. A heavy loop
// that is in no polarisation takes the lines around it along.
inline double mass_shift(const Program &program, int variable) {
    for (int index = 0; index < dressed_photons; ++index)
        if (program.dressed[index].y == variable)
            return shift_of_y(program, program.dressed[index]);
    const amm_mass_scale scale = program.tape->mass_scales[variable];
    if (scale.loop < 0) return 0;
    const double log_m = log_of(program.masses.of_loop[scale.loop]);
    return log_m < 0 || scale.in_polarisation ? -log_m : 0;
}

// A tuning without shears. Its slopes are 1 / Deg, and more for the gaps that span the masses'
// sizes: the ones that split no shifted loop.
inline std::vector<double> starting_tuning(const Program &program) {
    std::vector<double> tuned(tuning_size(0));
    const Tuning tuning(tuned.data());
    uint64_t parts[1 + most_masses] = {};
    double widest = 0;
    for (int j = 0; j < variables; ++j) {
        const double shift = tuning.shift[j] = mass_shift(program, j);
        parts[shift ? 1 + program.tape->mass_scales[j].loop : 0] |= uint64_t(1) << j;
        widest = greater(widest, fabs(shift));
    }
    for (uint64_t set = 0; set < set_count(); ++set) {
        bool splits = false;
        for (const uint64_t part : parts) splits |= (set & part) && (~set & part);
        tuning.initial_slope[set] = 1 / degrees_of(*program.tape)[set] + (splits ? 0 : widest / 2);
        tuning.tail_slope[set] = tuning.initial_slope[set];
    }
    return tuned;
}

// What amm_graph.cube maps through: the library's fit, or without a sound one the starting density.
// It lasts until the thread asks for that of another integral, other masses or another fit.
inline const Table &cube_table(const Program &program, const Method &fit) {
    thread_local Table latest;
    thread_local uint64_t latest_key;
    thread_local const double *latest_fit;
    if (!latest.size() || latest_key != program.key || latest_fit != fit.parameters)
        latest = is_sound_tuning(fit) ? tuned_table<double>(fit.parameters, shears_in(fit.size))
                                      : tuned_table<double>(starting_tuning(program).data(), 0);
    latest_key = program.key, latest_fit = fit.parameters;
    return latest;
}

}  // namespace amm
