// The smooth rule: a lattice in a ball, which is stretched over all of ln x. F is analytic there,
// so its sum converges faster than any power. docs/sampling.md has the formulas.
//
// A piece is one shifted copy of a rectangular grid, as far as it lies in the unit ball. Any 2^k
// pieces from the first on are a finer lattice. Each back end lists a piece's points in its own
// way.
#pragma once

#include "sampling/point_list.h"
#include "sampling/random.h"
#include "variables.h"
#ifndef AMM_CUDA
#include "library.h"
#endif

namespace amm {

AMM_INLINE bool is_axis(int j) { return is_variable(j + 1); }

// Python writes this in rules/smooth/lattices.py, and flow.py beside it explains the map.
struct SmoothParameters {
    const int axis_count = variables - 1;
    double samples;  // of a piece
    double volume;   // the factor in every point's inverse density that is constant
    double scale, flatness;
    // The roulette thins out the points where 1 - |t|^2 is below the margin, and those whose ln x
    // spread further about the centre than the reach. Beyond the cut-off they count as 0.
    double margin, reach, fading, cut_off;
    const double *generator, *spacings, *centre, *frame;
    const double *bends;  // each is a probe, a push and an offset
    int bend_count;

    AMM_INLINE SmoothParameters(const double *numbers, int count)
        : samples(numbers[0]),
          volume(numbers[1]),
          scale(numbers[2]),
          flatness(numbers[3]),
          margin(numbers[4]),
          reach(numbers[5]),
          fading(numbers[6]),
          cut_off(numbers[7]),
          generator(numbers + 8),
          spacings(generator + axis_count),
          centre(spacings + axis_count),
          frame(centre + axis_count),
          bends(frame + axis_count * axis_count),
          bend_count((count - size_without_bends()) / bend_size()) {}

    AMM_INLINE static int size_without_bends() { return 8 + (variables - 1) * (variables + 2); }
    AMM_INLINE static int bend_size() { return 2 * variables - 1; }
};

// The random choices of one replica.
struct SmoothReplica {
    Stream stream;
    uint32_t scramble;

    // Of the piece's grid, in units of the spacings: its number with the bits reversed, times the
    // generator. Each replica has the generator's entries in its own order, and with its own signs.
    AMM_INLINE void find_shifts(const SmoothParameters &parameters, uint64_t piece,
                                double *shifts) const {
        uint64_t generator[most_variables] = {};
        AMM_ROLLED
        for (int axis = 0; axis < parameters.axis_count; ++axis) {
            const uint64_t luck = random(axis, turn_draw), other = luck / 2 % (axis + 1);
            const uint64_t entry = parameters.generator[axis];
            generator[axis] = generator[other];
            generator[other] = luck % 2 ? entry : -entry;
        }
        const uint64_t place = reversed_bits(piece) >> 12;
        AMM_ROLLED
        for (int axis = 0; axis < parameters.axis_count; ++axis)
            shifts[axis] = fraction(random(axis, shift_draw) + generator[axis] * place);
    }

    // A piece keeps the points whose chance is above this. It is uniform between 0 and 1, and
    // steps of the golden ratio spread it evenly over the pieces.
    AMM_INLINE double luck_of(uint64_t piece) const {
        return fabs(2 * fraction(random(0, roulette_draw) + piece * 0x9e3779b97f4a7) - 1);
    }

    // The roulette's first chance keeps just the points within it.
    AMM_INLINE double squared_radius(const SmoothParameters &parameters, uint64_t piece) const {
        return 1 - parameters.margin * sqrt(sqrt(luck_of(piece)));
    }

private:
    // The other rules' draws are below these.
    enum Draw : uint32_t { shift_draw = 0x100, turn_draw, roulette_draw };

    // It has 52 bits.
    AMM_INLINE uint64_t random(uint64_t index, Draw draw) const {
        return stream.cells(index, 1 + scramble, draw).first;
    }

    AMM_INLINE static double fraction(uint64_t cell) { return (cell << 12 >> 12) * 0x1p-52; }
};

// Takes `count` vectors of points from the ball to ln x, side by side.
template <int count>
class SmoothMap {
public:
    using Column = real[count];

    // t(j, v) gives a coordinate, and after the last one |t|^2. This sets all but the last ln x,
    // which is 0, and the inverse density. `kept` is 1 where the roulette keeps a point, else 0.
    template <class Coordinate>
    AMM_INLINE SmoothMap(const SmoothParameters &parameters, double luck, Coordinate t,
                         Column *log_x, Column &volume, Column &kept)
        : parameters_(parameters) {
        Column u[most_variables], spread, odds;
        stretch(t, u, volume, odds);
        bend(u, volume);
        apply_frame(u, log_x, spread);
        for (int v = 0; v < count; ++v) kept[v] = survivors(luck, spread[v], odds[v], volume[v]);
    }

private:
    // The odds are 1 over the roulette's first chance.
    template <class Coordinate>
    AMM_INLINE void stretch(Coordinate t, Column *u, Column &volume, Column &odds) const {
        const double flatness = parameters_.flatness;
        for (int v = 0; v < count; ++v) {
            const real square = t(parameters_.axis_count, v), damping = 1 + flatness * square;
            const real squared = 1 / ((1 - square) * damping), root = square_root(squared);
            const real nearness = greater(splat(1), parameters_.margin * squared * damping);
            real own = parameters_.volume * (1 + flatness * square * square) * squared;
            AMM_ROLLED_ON_CPU
            for (int j = 0; is_axis(j); ++j) {
                u[j][v] = t(j, v) * (parameters_.scale * root);
                own *= root;
            }
            volume[v] = own;
            odds[v] = (nearness * nearness) * (nearness * nearness);
        }
    }

    AMM_INLINE void bend(Column *u, Column &volume) const {
        const int axis_count = parameters_.axis_count;
        const double *probe = parameters_.bends;
        AMM_ROLLED
        for (int k = 0; k < parameters_.bend_count; ++k, probe += SmoothParameters::bend_size()) {
            const double *push = probe + axis_count, offset = push[axis_count];
            double overlap = 0;
            Column probed, amount;
            AMM_UNROLL
            for (real &each : probed) each = splat(offset);
            AMM_ROLLED_ON_CPU
            for (int j = 0; is_axis(j); ++j) {
                overlap += probe[j] * push[j];
                AMM_UNROLL
                for (int v = 0; v < count; ++v) probed[v] += probe[j] * u[j][v];
            }
            AMM_UNROLL
            for (int v = 0; v < count; ++v) {
                const real root = square_root(1 + probed[v] * probed[v]);
                amount[v] = root - 1;
                volume[v] *= 1 + overlap * probed[v] / root;
            }
            AMM_ROLLED_ON_CPU
            for (int j = 0; is_axis(j); ++j) {
                const double along = push[j];
                AMM_UNROLL
                for (int v = 0; v < count; ++v) u[j][v] += along * amount[v];
            }
        }
    }

    AMM_INLINE void apply_frame(const Column *u, Column *log_x, Column &spread) const {
        const int axis_count = parameters_.axis_count;
        Column top = {}, bottom = {};
        AMM_ROLLED
        for (int j = 0; j < axis_count; ++j) {
            Column away = {};
            AMM_ROLLED_ON_CPU
            for (int k = 0; is_axis(k); ++k) {
                AMM_UNROLL
                for (int v = 0; v < count; ++v)
                    away[v] += parameters_.frame[k * axis_count + j] * u[k][v];
            }
            AMM_UNROLL
            for (int v = 0; v < count; ++v) {
                top[v] = greater(top[v], away[v]), bottom[v] = lesser(bottom[v], away[v]);
                log_x[j][v] = away[v] + parameters_.centre[j];
            }
        }
        for (int v = 0; v < count; ++v) spread[v] = top[v] - bottom[v];
    }

    // It divides the volume by their chance.
    AMM_INLINE real survivors(double luck, real spread, real odds, real &volume) const {
        real further = 1 + greater(real{}, spread - parameters_.reach) / parameters_.fading;
        for (int squaring = 0; squaring < 3; ++squaring) further *= further;
        volume *= odds * further;
        // The grid has listed only the points that the first chance keeps.
        const real risk = further > 1 ? luck * odds * further : real{};
        const real is_lucky = risk < 1 ? splat(1) : real{};
        return spread < parameters_.cut_off ? is_lucky : real{};
    }

    const SmoothParameters &parameters_;
};

#ifndef AMM_CUDA
// src/rules/smooth_points.cpp
struct SmoothRule {
    static constexpr const char *name = "smooth";

    static bool accepts(const amm_batch &batch, const Method &method);
    static PointList *new_list(const Stream &stream, const Method &method);
};
#endif

}  // namespace amm
