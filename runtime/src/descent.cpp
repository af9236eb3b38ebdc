// The free parameters of a tuned density, and one step of Adam on them.
#include "arithmetic/strict.h"
// The rest must follow it.
#include <math.h>

#include <algorithm>
#include <vector>

#include "library.h"

namespace amm {
namespace {

constexpr double shortest_tail = 0.2;  // as a share of the paper's 1/Deg(s)
constexpr double least_log_slope = -5, most_log_slope = 4;

// Terms of ln slope that many sets have in common. Sets that pilots rarely visit learn by these.
struct SharedTerms {
    double by_member[variables], by_size[variables + 1];
};

// In `own` the slopes are logarithms, and the shears are free of their constraints.
struct Parameters {
    SharedTerms initial, tail;
    Tuning own;
};

size_t parameter_count(int shears) {
    return (sizeof(Parameters) - (most_shears - shears) * sizeof(Shear<double>)) / sizeof(double);
}

double dot(const double *a, const double *b) {
    double sum = 0;
    for (int j = 0; j < variables; ++j) sum += a[j] * b[j];
    return sum;
}

void centre(double *vector) {
    double sum = 0;
    for (int j = 0; j < variables; ++j) sum += vector[j];
    for (int j = 0; j < variables; ++j) vector[j] -= sum / variables;
}

// Takes out of `vector` its part along `axis`, and returns how many times the axis that was.
double project_out(double *vector, const double *axis) {
    const double overlap = dot(vector, axis) / dot(axis, axis);
    for (int j = 0; j < variables; ++j) vector[j] -= overlap * axis[j];
    return overlap;
}

// A set gets half the term of each member, less half that of each other variable.
void fill_slopes(const SharedTerms &shared, const double *own, double *slopes) {
    slopes[0] = 0;
    for (const double term : shared.by_member) slopes[0] -= term / 2;
    for (uint64_t set = 1; set < sets; ++set)
        slopes[set] = slopes[set & (set - 1)] + shared.by_member[__builtin_ctzll(set)];
    for (uint64_t set = 0; set < sets; ++set) {
        const double sum = slopes[set] + shared.by_size[__builtin_popcountll(set)] + own[set];
        slopes[set] = exp(std::clamp(sum, least_log_slope, most_log_slope));
    }
}

SharedTerms shared_gradient(const double *by_log_slope) {
    SharedTerms gradient{};
    for (uint64_t set = 0; set < sets; ++set)
        gradient.by_size[__builtin_popcountll(set)] += by_log_slope[set];
    // Each pass adds the sets with the top variable to those without it.
    std::vector<double> folded(by_log_slope, by_log_slope + sets);
    for (int j = variables - 1; j >= 0; --j)
        for (uint64_t top = uint64_t{1} << j, set = 0; set < top; ++set) {
            gradient.by_member[j] += (folded[set + top] - folded[set]) / 2;
            folded[set] += folded[set + top];
        }
    return gradient;
}

// Turns the gradient in the shear that `free` stands for into that in `free` itself.
void pull_back(Shear<double> free, Shear<double> &gradient) {
    centre(free.probe);
    const double along = project_out(free.push, free.probe);
    const double by_along = project_out(gradient.push, free.probe);
    for (int j = 0; j < variables; ++j)
        gradient.probe[j] -= along * gradient.push[j] + by_along * free.push[j];
    centre(gradient.probe);
}

}  // namespace

void tuned_density(const double *parameters, int shears, double *tuned) {
    const auto &[initial, tail, own] = *reinterpret_cast<const Parameters *>(parameters);
    Tuning &tuning = *reinterpret_cast<Tuning *>(tuned);
    fill_slopes(initial, own.initial_slope, tuning.initial_slope);
    fill_slopes(tail, own.tail_slope, tuning.tail_slope);
    for (uint64_t set = 0; set < sets; ++set)
        tuning.tail_slope[set] =
            std::max(tuning.tail_slope[set], shortest_tail / description.degrees[set]);
    std::copy_n(own.shift, variables, tuning.shift);
    for (int k = 0; k < shears; ++k) {
        Shear<double> &shear = tuning.shears[k] = own.shears[k];
        centre(shear.probe);
        project_out(shear.push, shear.probe);
    }
}

double descend(const Descent *descent, size_t count, const float *rows, double cap, double rate) {
    const auto [parameters, paces, mean, square, shears] = *descent;
    const size_t size = parameter_count(shears);
    std::vector<double> tuned(size), gradient(size);
    Parameters &by = *reinterpret_cast<Parameters *>(gradient.data());
    tuned_density(parameters, shears, tuned.data());
    const double total = second_moment(tuned.data(), shears, count, rows, cap, nullptr,
                                       reinterpret_cast<double *>(&by.own));
    by.initial = shared_gradient(by.own.initial_slope);
    by.tail = shared_gradient(by.own.tail_slope);
    for (int k = 0; k < shears; ++k)
        pull_back(reinterpret_cast<const Parameters *>(parameters)->own.shears[k],
                  by.own.shears[k]);

    for (size_t i = 0; i < size; ++i) {
        mean[i] += 0.1 * (gradient[i] - mean[i]);
        square[i] += 0.01 * (gradient[i] * gradient[i] - square[i]);
        parameters[i] -= rate * paces[i] * mean[i] / (sqrt(square[i]) + 1e-4);
    }
    return total;
}

}  // namespace amm
