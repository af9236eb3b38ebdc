// Lists the smooth rule's points. A piece is one shifted copy of a cubic grid, as far as it lies in
// the unit ball. Any 2^k pieces from the first on are a finer lattice.
#include "arithmetic/strict.h"
// The rest must follow it.
#include "ball_grid.h"
#include "race_density.h"
#include "rules/smooth.h"

namespace amm {
namespace {

constexpr int generator_bits = 36;
constexpr double most_in_a_piece = 1 << 16;  // on average
// Beyond this spread of ln x about the centre, F has fallen by e^-40 at least.
constexpr Scalar cut_off = 80;
// So it has beyond this |t|^2, where the radial map is too steep for floats.
constexpr Scalar outermost = 0.9999;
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

// Takes t to ln x = centre + (t * stretch + lean * (stretch - 1)) * axes.
template <class Real>
struct RadialMap {
    Real stretch, volume;

    template <class Root>
    AMM_INLINE RadialMap(Real square, Real t_dot_lean, Real flatness, Root root) {
        const Real squared = 1 / ((1 - square) * (1 + flatness * square));
        stretch = root(squared);
        volume = 1 + (square + t_dot_lean) * (1 - flatness + 2 * flatness * square) * squared;
        for (int j = 0; j < (variables - 1) / 2; ++j) volume *= squared;
        if (variables % 2 == 0) volume *= stretch;
    }
};

// A point's image on the grid is its ln x before the radial map, with t . lean in the last place.
class SmoothPoints final : public PointList {
public:
    SmoothPoints(const Stream &stream, const Method &method)
        : stream_(stream),
          parameters_(method.parameters),
          density_(parameters_.race, shears_in(race_in(method).size)) {
        to_log_x(parameters_.lean, lean_);
        memcpy(centre_, parameters_.centre, axis_count_ * sizeof(double));
    }

    uint64_t samples_of_a_piece() const override { return parameters_.samples; }

    void start_scramble(uint32_t scramble) override {
        scramble_ = scramble;
        double turn[most_variables][most_variables];
        draw_rotation(turn);
        for (int i = 0; i < axis_count_; ++i) {
            to_log_x(turn[i], grid_.axes[i]);
            for (int k = 0; k < axis_count_; ++k)
                grid_.axes[i][axis_count_] += turn[i][k] * parameters_.lean[k];
        }
    }

    size_t list(uint64_t piece, const double *&rows) override {
        double shifts[most_variables];
        for (int axis = 0; axis < axis_count_; ++axis) shifts[axis] = offset(piece, axis);
        grid_.lay_out(parameters_.spacing, shifts);
        copy_seconds();
        listed_ = 0;
        luck_ = random(piece, roulette_draw) * certain;
        for (uint32_t first = 0; first < grid_.first_count(); ++first) {
            const uint32_t count = grid_.seconds_beside(first);
            for (uint32_t second = 0; second < count; second += width) {
                propose(first, second, lesser<uint32_t>(width, count - second));
                if (waiting_ >= block) play_roulette();
            }
        }
        while (waiting_) play_roulette();
        memset(room_for(padding), 0, padding * (variables + 1) * sizeof(double));
        rows = rows_.data();
        return listed_;
    }

private:
    static constexpr uint32_t block = interleaved * width;
    static constexpr uint32_t certain = 1 << 30;  // as a chance

    struct Pair {
        uint32_t first, second;
    };

    void to_log_x(const double *in_ball, double *log_x) const {
        for (int j = 0; j < variables; ++j) log_x[j] = 0;
        for (int k = 0; k < axis_count_; ++k)
            for (int j = 0; j < axis_count_; ++j)
                log_x[j] += in_ball[k] * parameters_.axes[k * axis_count_ + j];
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

    // Into columns of floats, with |t|^2 in the last.
    void copy_seconds() {
        column_ = grid_.second_count() + width;
        columns_.assign(column_ * (variables + 1), 0);
        for (uint32_t i = 0; i < grid_.second_count(); ++i) {
            for (int j = 0; j < variables; ++j)
                columns_[j * column_ + i] = grid_.second(i).image[j];
            columns_[variables * column_ + i] = grid_.second(i).square;
        }
    }

    void propose(uint32_t first, uint32_t second, uint32_t count) {
        const BallGrid::Part &part = grid_.first(first);
        const Scalar *from = &columns_[second];
        const size_t column = column_, at = waiting_;
        for (int j = 0; j <= variables; ++j) {
            const Scalar own = j < variables ? part.image[j] : part.square;
            const single sum = load<single>(from + j * column) + own;
            memcpy(&proposed_[j][at], &sum, sizeof sum);
        }
        for (uint32_t lane = 0; lane < width; ++lane) pairs_[at + lane] = {first, second + lane};
        waiting_ += count;
    }

    // For a block of proposed points. Any chance above 0 is fair, so floats will do.
    void find_chances(single *chances) {
        LogPoints log_x;
        single log_ours[interleaved], is_wanted[interleaved];
        for (int v = 0; v < interleaved; ++v) {
            const single square = load<single>(&proposed_[variables][v * width]);
            const RadialMap<single> radial(lesser(square, splat<single>(outermost)),
                                           load<single>(&proposed_[axis_count_][v * width]),
                                           splat<single>(parameters_.flatness),
                                           [](single a) { return square_root(a); });
            single top{}, bottom{};
            for (int j = 0; j < axis_count_; ++j) {
                const single away = load<single>(&proposed_[j][v * width]) * radial.stretch +
                                    Scalar(lean_[j]) * (radial.stretch - 1);
                top = greater(top, away), bottom = lesser(bottom, away);
                log_x[v][j] = away + Scalar(centre_[j]);
            }
            log_x[v][axis_count_] = single{};
            is_wanted[v] = greater(top - bottom - cut_off, square - outermost) < 0
                               ? splat<single>(1)
                               : single{};
            log_ours[v] = log_threshold_over_volume_ - logarithm(radial.volume);
        }
        density_.apply_shears(log_x, positions_);
        for (int v = 0; v < interleaved; ++v) {
            Sector<single> sector;
            const single shortfall =
                density_.log_share(log_x[v], log_ours[v], sector, [](auto...) {});
            const single bounded = lesser(greater(shortfall, single{}), splat<single>(20));
            chances[v] = is_wanted[v] * exponential(-bounded) * Scalar(certain);
        }
    }

    // The chances are added up from a random start, and a point is kept whenever the sum passes a
    // multiple of `certain`. Each is then kept with just its own chance.
    void play_roulette() {
        single found[interleaved];
        find_chances(found);
        Scalar rough[block];
        memcpy(rough, found, sizeof rough);
        const uint32_t count = lesser(waiting_, block);
        uint32_t chances[block], kept[block], kept_count = 0, luck = luck_;
        for (uint32_t i = 0; i < count; ++i) {
            luck += chances[i] = lesser(uint32_t(rough[i]), certain);
            kept[kept_count] = i;
            kept_count += luck / certain;
            luck %= certain;
        }
        double *row = room_for(kept_count);
        for (uint32_t i = 0; i < kept_count; ++i, row += variables + 1)
            write(pairs_[kept[i]], chances[kept[i]], row);
        listed_ += kept_count, waiting_ -= count, luck_ = luck;
        for (int j = 0; j <= variables; ++j)
            memcpy(proposed_[j], proposed_[j] + block, sizeof(single));
        memcpy(pairs_, pairs_ + block, width * sizeof *pairs_);
    }

    double *room_for(size_t rows) {
        const size_t needed = (listed_ + rows) * (variables + 1) + lanes;
        if (rows_.size() < needed) rows_.resize(2 * needed);
        return &rows_[listed_ * (variables + 1)];
    }

    AMM_INLINE void write(Pair pair, uint32_t chance, double *row) const {
        const BallGrid::Part &first = grid_.first(pair.first), &second = grid_.second(pair.second);
        const RadialMap<double> radial(first.square + second.square,
                                       first.image[axis_count_] + second.image[axis_count_],
                                       parameters_.flatness, [](double a) { return sqrt(a); });
        for (int j = 0; j < axis_count_; j += lanes) {
            const real image = load(first.image + j) + load(second.image + j);
            const real log_x =
                load(centre_ + j) + image * radial.stretch + load(lean_ + j) * (radial.stretch - 1);
            memcpy(row + j, &log_x, sizeof log_x);
        }
        row[axis_count_] = 0;
        row[variables] = parameters_.volume * radial.volume * certain / chance;
    }

    const int axis_count_ = variables - 1;
    const Stream stream_;
    const Parameters parameters_;
    const Scalar log_threshold_over_volume_ = parameters_.log_threshold - log(parameters_.volume);
    RaceDensity density_;
    Row centre_ = {}, lean_ = {};  // in ln x
    uint32_t scramble_ = 0;
    BallGrid grid_;

    std::vector<Scalar> columns_;
    size_t column_ = 0;
    Scalar proposed_[most_variables + 1][block + width] = {};  // laid out like the columns
    Pair pairs_[block + width];
    uint32_t waiting_ = 0, luck_ = 0;
    single positions_[most_shears][interleaved];
    std::vector<double> rows_;
    size_t listed_ = 0;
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
