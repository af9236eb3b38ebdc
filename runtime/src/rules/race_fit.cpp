// Fitting a race: the free parameters of its density, and one step of Adam on them.
#include "arithmetic/strict.h"
// The rest must follow it.
#include "race_moment.h"
#include "rules/race.h"

namespace amm {
namespace {

constexpr double shortest_tail = 0.2;  // as a share of the paper's 1/Deg(s)
constexpr double least_log_slope = -5, most_log_slope = 4;

// Terms of ln slope that many sets have in common. Sets that pilots rarely visit learn by these.
struct SharedTerms {
    double *by_member, *by_size;

    explicit SharedTerms(double *first) : by_member(first), by_size(first + variables) {}
    static int size() { return 2 * variables + 1; }
};

// A view of the free parameters. In `own` the slopes are logarithms, and the shears are free of
// their constraints.
struct Parameters {
    SharedTerms initial, tail;
    Tuning<double> own;

    explicit Parameters(double *first)
        : initial(first), tail(first + SharedTerms::size()), own(first + 2 * SharedTerms::size()) {}
    static size_t size(int shears) { return 2 * SharedTerms::size() + tuning_size(shears); }
};

Program in_hand(const amm_subject *subject) {
    Program program;
    take_in_hand(*subject, program);
    return program;
}

// Takes out of `vector` its part along `axis`, and returns how many times the axis that was.
double project_out(double *vector, const double *axis) {
    const double overlap = dot(vector, axis) / dot(axis, axis);
    for (int j = 0; j < variables; ++j) vector[j] -= overlap * axis[j];
    return overlap;
}

// A set gets half the term of each member, less half that of each other variable.
void fill_slopes(SharedTerms shared, const double *own, double *slopes) {
    slopes[0] = 0;
    for (int j = 0; j < variables; ++j) slopes[0] -= shared.by_member[j] / 2;
    for (uint64_t set = 1; set < set_count(); ++set)
        slopes[set] = slopes[set & (set - 1)] + shared.by_member[__builtin_ctzll(set)];
    for (uint64_t set = 0; set < set_count(); ++set) {
        const double sum = slopes[set] + shared.by_size[__builtin_popcountll(set)] + own[set];
        slopes[set] = exp(lesser(greater(sum, least_log_slope), most_log_slope));
    }
}

void add_shared_gradient(const double *by_log_slope, SharedTerms gradient) {
    for (uint64_t set = 0; set < set_count(); ++set)
        gradient.by_size[__builtin_popcountll(set)] += by_log_slope[set];
    // Each pass adds the sets with the top variable to those without it.
    std::vector<double> folded(by_log_slope, by_log_slope + set_count());
    for (int j = variables - 1; j >= 0; --j)
        for (uint64_t top = uint64_t{1} << j, set = 0; set < top; ++set) {
            gradient.by_member[j] += (folded[set + top] - folded[set]) / 2;
            folded[set] += folded[set + top];
        }
}

// Writes the shear that `free` stands for. Returns how many times the probe its push has lost.
double constrain(Shear<double> free, Shear<double> shear) {
    memcpy(shear.probe, free.probe, shear_size() * sizeof(double));
    centre(shear.probe);
    return project_out(shear.push, shear.probe);
}

// Turns the gradient in the shear that `free` stands for into that in `free` itself.
void pull_back(Shear<double> free, Shear<double> gradient) {
    double numbers[2 * most_variables + 1];
    const Shear<double> shear = shear_at(numbers, 0);
    const double along = constrain(free, shear);
    const double by_along = project_out(gradient.push, shear.probe);
    for (int j = 0; j < variables; ++j)
        gradient.probe[j] -= along * gradient.push[j] + by_along * shear.push[j];
    centre(gradient.probe);
}

void tuned_density(const amm_subject *subject, double *parameters, int shears, double *tuned) {
    const double *const degrees = degrees_of(*in_hand(subject).tape);
    const auto [initial, tail, own] = Parameters(parameters);
    const Tuning tuning(tuned);
    fill_slopes(initial, own.initial_slope, tuning.initial_slope);
    fill_slopes(tail, own.tail_slope, tuning.tail_slope);
    for (uint64_t set = 0; set < set_count(); ++set)
        tuning.tail_slope[set] = greater(tuning.tail_slope[set], shortest_tail / degrees[set]);
    memcpy(tuning.shift, own.shift, variables * sizeof(double));
    for (int k = 0; k < shears; ++k) constrain(shear_at(own.shears, k), shear_at(tuning.shears, k));
}

// One step down the second moment of these rows, which it returns.
double descend(const amm_subject *subject, const amm_descent *descent, size_t count,
               const float *rows, double cap, double rate) {
    in_hand(subject);
    const auto [parameters, paces, mean, square, shears] = *descent;
    const size_t size = Parameters::size(shears);
    std::vector<double> tuned(size), gradient(size);
    const Parameters free(parameters), by(gradient.data());
    tuned_density(subject, parameters, shears, tuned.data());
    const double total =
        second_moment(tuned.data(), shears, count, rows, cap, nullptr, by.own.initial_slope);
    add_shared_gradient(by.own.initial_slope, by.initial);
    add_shared_gradient(by.own.tail_slope, by.tail);
    for (int k = 0; k < shears; ++k)
        pull_back(shear_at(free.own.shears, k), shear_at(by.own.shears, k));

    for (size_t i = 0; i < size; ++i) {
        mean[i] += 0.1 * (gradient[i] - mean[i]);
        square[i] += 0.01 * (gradient[i] * gradient[i] - square[i]);
        parameters[i] -= rate * paces[i] * mean[i] / (sqrt(square[i]) + 1e-4);
    }
    return total;
}

void starting_density(const amm_subject *subject, double *tuned) {
    const std::vector<double> start = starting_tuning(in_hand(subject));
    std::copy(start.begin(), start.end(), tuned);
}

void log_shares(const amm_subject *subject, const double *tuned, int shears, size_t count,
                const float *rows, double *found) {
    in_hand(subject);
    std::vector<double> unused(tuning_size(shears));
    second_moment(tuned, shears, count, rows, 1, found, unused.data());
}

}  // namespace

const void *RaceRule::tools() {
    static const amm_race_tools tools{starting_density, log_shares, tuned_density, descend};
    return &tools;
}

}  // namespace amm
