// Lists the smooth rule's points. A piece is one shifted copy of a cubic grid, as far as it lies in
// the unit ball. Any 2^k pieces from the first on are a finer lattice.
#include "arithmetic/strict.h"
// The rest must follow it.
#include <stdlib.h>

#include "race_density.h"
#include "rules/smooth.h"

namespace amm {
namespace {

constexpr int generator_bits = 36;
constexpr double most_in_a_piece = 1 << 16;  // on average
// Beyond this spread of ln x about the centre, F has fallen by e^-40 at least.
constexpr Scalar cut_off = 80;
// The draws of a scramble's stream. The other rules' are below them.
enum Draw : uint32_t { shift_draw = 0x100, turn_draw, roulette_draw };

// Python writes this in rules/smooth/rule.py. The last variable's ln x is 0.
struct Parameters {
    const int axis_count = variables - 1;
    double samples;        // of a piece
    double spacing;        // of its grid
    double volume;         // the inverse of the density at the centre, in ln x
    double log_threshold;  // a point is kept for sure if the race's density exceeds ours by this
    double flatness;
    const double *generator, *centre, *lean, *axes, *race;

    explicit Parameters(const double *all)
        : samples(all[0]),
          spacing(all[1]),
          volume(all[2]),
          log_threshold(all[3]),
          flatness(all[4]),
          generator(all + 5),
          centre(generator + axis_count),
          lean(centre + axis_count),
          axes(lean + axis_count),
          race(axes + axis_count * axis_count) {}

    static size_t size_without_race() { return 5 + (variables - 1) * (variables + 2); }
};

Method race_in(const Method &method) {
    return {"race", Parameters(method.parameters).race,
            method.size - Parameters::size_without_race()};
}

// A grid point in some of the axes: its part of |t|^2, of ln x before the radial map, and last of
// t . lean.
struct Part {
    double square, along[most_variables];
};

class SmoothPoints final : public PointList {
public:
    SmoothPoints(const Stream &stream, const Method &method)
        : stream_(stream),
          parameters_(method.parameters),
          density_(parameters_.race, shears_in(race_in(method).size)) {
        to_log_x(parameters_.lean, lean_);
    }

    uint64_t samples_of_a_piece() const override { return parameters_.samples; }

    void start_scramble(uint32_t scramble) override {
        scramble_ = scramble;
        double turn[most_variables][most_variables];
        draw_rotation(turn);
        for (int i = 0; i < axis_count_; ++i) {
            to_log_x(turn[i], axes_[i]);
            for (int k = 0; k < axis_count_; ++k)
                axes_[i][axis_count_] += turn[i][k] * parameters_.lean[k];
        }
    }

    // The axes are split in two. Each grid point of the first half goes with those of the second
    // that leave it inside the ball, and these come first once they are sorted.
    size_t list(uint64_t piece, const double *&rows) override {
        find_parts(piece, 0, axis_count_ / 2, firsts_);
        find_parts(piece, axis_count_ / 2, axis_count_, seconds_);
        sort_seconds();
        rows_.clear();
        luck_ = random(piece, roulette_draw);
        for (uint32_t first = 0; first < firsts_.size(); ++first) {
            const uint32_t count = seconds_inside(1 - firsts_[first].square);
            for (uint32_t second = 0; second < count; second += width) {
                propose(first, second, lesser<uint32_t>(width, count - second));
                if (waiting_ >= block) play_roulette();
            }
        }
        while (waiting_) play_roulette();
        const size_t count = rows_.size() / (variables + 1);
        rows_.resize(rows_.size() + padding * (variables + 1));
        rows = rows_.data();
        return count;
    }

private:
    static constexpr uint32_t block = interleaved * width;

    void to_log_x(const double *in_ball, double *log_x) const {
        for (int j = 0; j < variables; ++j) log_x[j] = 0;
        for (int k = 0; k < axis_count_; ++k)
            for (int j = 0; j < axis_count_; ++j)
                log_x[j] += in_ball[k] * parameters_.axes[k * axis_count_ + j];
    }

    template <class Real>
    struct Radial {
        Real stretch, volume;
    };

    // The radial map at a point with this |t|^2 and t . lean.
    template <class Real>
    AMM_INLINE Radial<Real> radial(Real square, Real leaning) const {
        using Own = std::conditional_t<std::is_same_v<Real, double>, double, Scalar>;
        const Own flatness = parameters_.flatness;
        const Real squared = 1 / ((1 - square) * (1 + flatness * square));
        Real stretch;
        if constexpr (std::is_same_v<Real, double>)
            stretch = sqrt(squared);
        else
            stretch = square_root(squared);
        Real volume = 1 + (square + leaning) * (1 - flatness + 2 * flatness * square) * squared;
        for (int j = 0; j < axis_count_ / 2; ++j) volume *= squared;
        return {stretch, axis_count_ % 2 ? volume * stretch : volume};
    }

    double random(uint64_t index, Draw draw) const {
        return (stream_.cells(index, 1 + scramble_, draw).first + 0.5) * 0x1p-52;
    }

    // Gram and Schmidt's method on normal numbers, twice over for its round-off.
    void draw_rotation(double (*turn)[most_variables]) const {
        for (int i = 0; i < axis_count_; ++i) {
            double *row = turn[i];
            for (int j = 0; j < axis_count_; ++j) {
                const uint64_t index = 2 * (i * axis_count_ + j);
                row[j] = sqrt(-2 * log(random(index, turn_draw))) *
                         cos(2 * M_PI * random(index + 1, turn_draw));
            }
            row[axis_count_] = 0;
            for (int step = 0; step < 2 * i; ++step) {
                const double *earlier = turn[step % i], overlap = dot(row, earlier);
                for (int j = 0; j < axis_count_; ++j) row[j] -= overlap * earlier[j];
            }
            const double length = sqrt(dot(row, row));
            for (int j = 0; j < axis_count_; ++j) row[j] /= length;
        }
    }

    // In units of the spacing: the piece's number with its bits reversed, times the generator.
    double offset(uint64_t piece, int axis) const {
        uint64_t cell = stream_.cells<uint64_t>(axis, 1 + scramble_, shift_draw).first;
        for (int bit = 0; piece >> bit; ++bit)
            cell += (piece >> bit & 1) * uint64_t(parameters_.generator[axis]) << (51 - bit);
        return (cell << 12 >> 12) * 0x1p-52;
    }

    void find_parts(uint64_t piece, int first_axis, int end_axis, std::vector<Part> &parts) {
        const double spacing = parameters_.spacing;
        parts.assign(1, Part{});
        for (int axis = first_axis; axis < end_axis; ++axis) {
            const double shift = offset(piece, axis);
            parts.swap(spare_);
            parts.clear();
            for (const Part &shorter : spare_)
                for (double step = ceil(-sqrt(1 - shorter.square) / spacing - shift);; ++step) {
                    const double t = (step + shift) * spacing, square = shorter.square + t * t;
                    if (square >= 1 && t > 0) break;
                    if (square >= 1) continue;
                    Part &part = parts.emplace_back(shorter);
                    part.square = square;
                    for (int j = 0; j < variables; ++j) part.along[j] += t * axes_[axis][j];
                }
        }
    }

    // Also copies them into columns of floats, with |t|^2 in the last.
    void sort_seconds() {
        order_.clear();
        for (const Part &part : seconds_) order_.push_back(&part);
        qsort(order_.data(), order_.size(), sizeof(Part *), [](const void *a, const void *b) {
            const auto square = [](const void *p) { return (*(const Part *const *)p)->square; };
            return (square(a) > square(b)) - (square(a) < square(b));
        });
        column_ = order_.size() + width;
        columns_.assign(column_ * (variables + 1), 0);
        for (size_t i = 0; i < order_.size(); ++i)
            for (int j = 0; j <= variables; ++j)
                columns_[j * column_ + i] = j < variables ? order_[i]->along[j] : order_[i]->square;
    }

    uint32_t seconds_inside(double room) const {
        uint32_t inside = 0;
        for (uint32_t step = uint32_t{1} << (63 - leading_zeros(order_.size() | 1)); step;
             step /= 2)
            if (inside + step <= order_.size() && order_[inside + step - 1]->square < room)
                inside += step;
        return inside;
    }

    void propose(uint32_t first, uint32_t second, uint32_t count) {
        const Part &part = firsts_[first];
        for (int j = 0; j <= variables; ++j) {
            const Scalar own = j < variables ? part.along[j] : part.square;
            const single sum = load<single>(&columns_[j * column_ + second]) + own;
            memcpy(&proposed_[j][waiting_], &sum, sizeof sum);
        }
        for (uint32_t lane = 0; lane < width; ++lane)
            pairs_[waiting_ + lane] = {first, second + lane};
        waiting_ += count;
    }

    // For a block of proposed points. A chance only has to be positive, so floats will do.
    void find_chances(single *chances) {
        LogPoints log_x;
        single log_ours[interleaved], spreads[interleaved];
        for (int v = 0; v < interleaved; ++v) {
            const single square = load<single>(&proposed_[variables][v * width]);
            const single leaning = load<single>(&proposed_[axis_count_][v * width]);
            const auto [stretch, volume] = radial(lesser(square, splat<single>(0.9995)), leaning);
            single top{}, bottom{};
            for (int j = 0; j < axis_count_; ++j) {
                const single away = load<single>(&proposed_[j][v * width]) * stretch +
                                    Scalar(lean_[j]) * (stretch - 1);
                top = greater(top, away), bottom = lesser(bottom, away);
                log_x[v][j] = away + Scalar(parameters_.centre[j]);
            }
            log_x[v][axis_count_] = single{};
            spreads[v] = top - bottom;
            log_ours[v] = -logarithm(volume);
        }
        density_.apply_shears(log_x, positions_);
        for (int v = 0; v < interleaved; ++v) {
            Gaps gaps;
            const single needed = log_ours[v] + log_threshold_over_volume_;
            const single shortfall = density_.log_share(log_x[v], needed, gaps);
            const single bounded = lesser(greater(shortfall, single{}), splat<single>(60));
            chances[v] = spreads[v] < cut_off ? exponential(-bounded) : single{};
        }
    }

    // The chances are added up from a random start, and a point is kept whenever the sum passes a
    // whole number. Each is then kept with just its own chance.
    void play_roulette() {
        single chances[interleaved];
        find_chances(chances);
        const uint32_t count = lesser(waiting_, block);
        uint32_t kept[block], kept_count = 0;
        for (uint32_t i = 0; i < count; ++i) {
            luck_ += AMM_LANE(chances[i / width], i % width);
            const int passed = luck_;
            luck_ -= passed;
            kept[kept_count] = i;
            kept_count += passed;
        }
        for (uint32_t i = 0; i < kept_count; ++i)
            keep(pairs_[kept[i]], AMM_LANE(chances[kept[i] / width], kept[i] % width));
        waiting_ -= count;
        for (int j = 0; j <= variables; ++j)
            memcpy(proposed_[j], proposed_[j] + block, sizeof(single));
        memcpy(pairs_, pairs_ + block, width * sizeof *pairs_);
    }

    struct Pair {
        uint32_t first, second;
    };

    void keep(Pair pair, double chance) {
        const Part &first = firsts_[pair.first], &second = *order_[pair.second];
        const auto [stretch, volume] = radial(first.square + second.square,
                                              first.along[axis_count_] + second.along[axis_count_]);
        double row[most_variables + 1];
        for (int j = 0; j < axis_count_; ++j)
            row[j] = parameters_.centre[j] + (first.along[j] + second.along[j]) * stretch +
                     lean_[j] * (stretch - 1);
        row[axis_count_] = 0;
        row[variables] = parameters_.volume * volume / chance;
        rows_.insert(rows_.end(), row, row + variables + 1);
    }

    const int axis_count_ = variables - 1;
    const Stream stream_;
    const Parameters parameters_;
    const Scalar log_threshold_over_volume_ = parameters_.log_threshold - log(parameters_.volume);
    RaceDensity density_;
    double lean_[most_variables];  // in ln x
    uint32_t scramble_ = 0;
    double axes_[most_variables][most_variables];  // turned for this scramble

    std::vector<Part> firsts_, seconds_, spare_;
    std::vector<const Part *> order_;  // of the seconds
    std::vector<Scalar> columns_;
    size_t column_ = 0;

    Scalar proposed_[most_variables + 1][block + width] = {};  // laid out like the columns
    Pair pairs_[block + width];
    uint32_t waiting_ = 0;
    single positions_[most_shears][interleaved];
    double luck_ = 0;
    std::vector<double> rows_;
};

}  // namespace

bool SmoothRule::accepts(const amm_batch &batch, const Method &method) {
    if (method.size < Parameters::size_without_race() || !is_sound_tuning(race_in(method)))
        return false;
    bool is_sound = true;
    for (size_t i = 0; i < Parameters::size_without_race(); ++i)
        is_sound &= isfinite(method.parameters[i]);
    const Parameters parameters(method.parameters);
    const double axes = parameters.axis_count, ball = pow(M_PI, axes / 2) / tgamma(axes / 2 + 1);
    const double in_a_piece = ball / pow(parameters.spacing, axes);
    if (!is_sound || !(parameters.samples >= 1 && parameters.samples <= most_in_a_piece) ||
        !(fabs(in_a_piece / parameters.samples - 1) < 1e-9) || !(parameters.volume > 0))
        return false;
    const uint64_t samples = parameters.samples, most = samples << generator_bits;
    return batch.first % samples == 0 && batch.count % samples == 0 && batch.first <= most &&
           batch.count <= most - batch.first && batch.scrambles <= AMM_MAX_SCRAMBLES;
}

PointList *SmoothRule::new_list(const Stream &stream, const Method &method) {
    return new SmoothPoints(stream, method);
}

}  // namespace amm
