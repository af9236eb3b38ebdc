// Where a batch's points come from.
#pragma once

#include "sampling/mixture.h"
#include "sampling/random.h"
#include "sampling/smooth.h"
#include "sampling/tables.h"
#include "sampling/tuned.h"

namespace amm {

// Vectors that go through the sampler side by side, to hide its latencies.
constexpr int interleaved = 4;

class PointSource {
public:
    static constexpr size_t most_at_once = interleaved * Format<single>::lanes;

    virtual ~PointSource() = default;
    virtual void start_scramble(uint32_t) {}
    // The samples from `start` on. It and `count` are multiples of most_at_once.
    virtual void draw(uint64_t start, size_t count, Point *points) = 0;
};

class MixtureSource : public PointSource {
public:
    MixtureSource(const Program &program, Stream stream)
        : stream_(stream), density_(make_density<double>(program, nullptr, 0)) {}

    void draw(uint64_t start, size_t count, Point *points) override {
        for (size_t done = 0; done < count; done += interleaved * lanes) {
            Uniforms<real> u[interleaved];
            AMM_ROLLED
            for (int v = 0; v < interleaved; ++v)
                philox_point(stream_, lane_numbers() + (start + done + v * lanes), u[v]);
            mixture_points<interleaved>(*density_, u, points + done / lanes);
        }
    }

private:
    Stream stream_;
    std::unique_ptr<Density<double>> density_;
};

// Quasi-random points. map(u, points) takes `interleaved` vectors of them from the unit cube.
template <class Real, class Map>
class EvenSource : public PointSource {
public:
    EvenSource(Stream stream, const amm_batch &batch, const Method &method, Map map)
        : stream_(stream),
          end_(batch.first + batch.count + most_at_once),
          lattice_(method.lattice),
          map_(std::move(map)) {}

    void start_scramble(uint32_t scramble) override {
        for (int j = 0; j < variables; ++j) {
            axes_[j].scramble(compiled_program, lattice_, stream_, scramble, j, end_);
            for (int i = 0; i < interleaved * width; ++i)
                AMM_LANE(offsets_[j][i / width], i % width) =
                    leading(axes_[j].cell(lattice_, i, 0));
        }
    }

    void draw(uint64_t start, size_t count, Point *points) override {
        for (size_t done = 0; done < count; done += interleaved * width) {
            Uniforms<Real> u[interleaved];
            for (int j = 0; j < variables; ++j) {
                const auto first = leading(axes_[j].cell(lattice_, start + done, axes_[j].shift));
                for (int v = 0; v < interleaved; ++v)
                    u[v][j] = centre(lattice_ ? offsets_[j][v] + first : offsets_[j][v] ^ first);
            }
            map_(u, points + done / lanes);
        }
    }

private:
    static constexpr int width = Format<Real>::lanes;

    // A cell's digits, from the top of a word down.
    static BitsOf<Real> leading(uint64_t cell) { return cell << 12 >> (is_double<Real> ? 0 : 32); }

    static Real centre(WordOf<Real> digits) {
        if constexpr (is_double<Real>) {
            return uniform(digits >> 12);
        } else {
            using Signed = decltype(digits < digits);
            return __builtin_convertvector(Signed(digits >> 1), Real) * 0x1p-31f + 0x1p-32f;
        }
    }

    Stream stream_;
    uint64_t end_;
    bool lattice_;
    Map map_;
    Axis axes_[variables];
    WordOf<Real> offsets_[variables][interleaved];
};

template <class Real>
std::unique_ptr<PointSource> tuned_source(const Program &program, Stream stream,
                                          const amm_batch &batch, const Method &method) {
    auto map = [density = make_density<ScalarOf<Real>>(program, batch.tuned, method.shears)](
                   const Uniforms<Real> *u, Point *points) {
        tuned_points<interleaved>(*density, u, points);
    };
    return std::make_unique<EvenSource<Real, decltype(map)>>(stream, batch, method, std::move(map));
}

inline std::unique_ptr<PointSource> smooth_source(Stream stream, const amm_batch &batch,
                                                  const Method &method) {
    auto map = [smooth = method.smooth](const Uniforms<real> *u, Point *points) {
        for (int v = 0; v < interleaved; ++v) smooth_point(*smooth, u[v], points[v]);
    };
    return std::make_unique<EvenSource<real, decltype(map)>>(stream, batch, method, map);
}

inline std::unique_ptr<PointSource> source_for(const Program &program, const amm_batch &batch,
                                               const Method &method) {
    const Stream stream{batch.seed, program.key, batch.stream};
    if (!batch.tuned) return std::make_unique<MixtureSource>(program, stream);
    if (method.smooth) return smooth_source(stream, batch, method);
    if (method.single) return tuned_source<single>(program, stream, batch, method);
    return tuned_source<real>(program, stream, batch, method);
}

}  // namespace amm
