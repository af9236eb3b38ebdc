// Lists the smooth rule's points. A piece is one shifted copy of a rectangular grid, as far as it
// lies in the unit ball. Any 2^k pieces from the first on are a finer lattice.
#include "arithmetic/strict.h"
// The rest must follow it.
#include "ball_grid.h"
#include "rules/smooth.h"

namespace amm {
namespace {

constexpr int generator_bits = 36;
constexpr double most_in_a_piece = 1 << 16;  // on average
constexpr double most_elongation = 8;        // of the grid's cell along one axis
// The draws of a scramble's stream. The other rules' are below them.
enum Draw : uint32_t { shift_draw = 0x100, turn_draw, roulette_draw };

// Python writes this in rules/smooth/lattices.py, and flow.py beside it explains the map.
struct Parameters {
    const int axis_count = variables - 1;
    double samples;  // of a piece
    double volume;   // the factor in every point's inverse density that is constant
    double scale, flatness;
    // The roulette thins out the points where 1 - |t|^2 is below the margin, and those whose ln x
    // spread further about the centre than the reach. Beyond the cut-off they count as 0.
    double margin, reach, fading, cut_off;
    const double *generator, *spacings, *centre, *frame;
    const double *bends;  // each is a probe, a push and an offset
    size_t bend_count;

    explicit Parameters(const Method &method)
        : samples(method.parameters[0]),
          volume(method.parameters[1]),
          scale(method.parameters[2]),
          flatness(method.parameters[3]),
          margin(method.parameters[4]),
          reach(method.parameters[5]),
          fading(method.parameters[6]),
          cut_off(method.parameters[7]),
          generator(method.parameters + 8),
          spacings(generator + axis_count),
          centre(spacings + axis_count),
          frame(centre + axis_count),
          bends(frame + axis_count * axis_count),
          bend_count((method.size - size_without_bends()) / bend_size()) {}

    static size_t size_without_bends() { return 8 + (variables - 1) * (variables + 2); }
    static size_t bend_size() { return 2 * variables - 1; }
};

// std::vector<double> would leave its functions among the library's exports.
struct Number {
    double value;
};

class SmoothPoints final : public PointList {
public:
    SmoothPoints(const Stream &stream, const Method &method)
        : stream_(stream), parameters_(method) {}

    uint64_t samples_of_a_piece() const override { return parameters_.samples; }

    // Each replica has the generator's entries in its own order, and with its own signs.
    void start_scramble(uint32_t scramble) override {
        scramble_ = scramble;
        for (int axis = 0; axis < axis_count_; ++axis) {
            const uint64_t luck = random(axis, turn_draw), other = luck / 2 % (axis + 1);
            const uint64_t entry = parameters_.generator[axis];
            generator_[axis] = generator_[other];
            generator_[other] = luck % 2 ? entry : -entry;
        }
    }

    size_t list(uint64_t piece, const double *&rows) override {
        double shifts[most_variables];
        for (int axis = 0; axis < axis_count_; ++axis) shifts[axis] = offset(piece, axis);
        luck_ = luck_of(piece);
        grid_.lay_out(parameters_.spacings, shifts, 1 - parameters_.margin * sqrt(sqrt(luck_)));
        copy_seconds();
        listed_ = 0;
        for (const BallGrid::Half &first : grid_.firsts) {
            const size_t count = grid_.seconds_beside(first);
            for (size_t second = 0; second < count; second += lanes) {
                enqueue(first, second, lesser<size_t>(lanes, count - second));
                if (waiting_ >= block) place_block();
            }
        }
        if (waiting_) place_block();
        memset(room_for(padding), 0, padding * (variables + 1) * sizeof(double));
        rows = &rows_[0].value;
        return listed_;
    }

private:
    // Vectors that go through the bends side by side, to hide the latency of their roots.
    static constexpr size_t interleaved = 4, block = interleaved * lanes;
    using Column = real[interleaved];

    // It has 52 bits.
    uint64_t random(uint64_t index, Draw draw) const {
        return stream_.cells(index, 1 + scramble_, draw).first;
    }

    static double fraction(uint64_t cell) { return (cell << 12 >> 12) * 0x1p-52; }

    // In units of the spacing: the piece's number with its bits reversed, times the generator.
    double offset(uint64_t piece, int axis) const {
        uint64_t cell = random(axis, shift_draw);
        for (int bit = 0; piece >> bit; ++bit)
            cell += (piece >> bit & 1) * generator_[axis] << (51 - bit);
        return fraction(cell);
    }

    // A piece keeps the points whose chance is above this. It is uniform between 0 and 1, and
    // steps of the golden ratio spread it evenly over the pieces.
    double luck_of(uint64_t piece) const {
        return fabs(2 * fraction(random(0, roulette_draw) + piece * 0x9e3779b97f4a7) - 1);
    }

    // Into columns, with |t|^2 in the last.
    void copy_seconds() {
        const int count = axis_count_ - grid_.split;
        column_ = grid_.seconds.size() + lanes;
        seconds_.resize(column_ * (count + 1));
        for (size_t i = 0; i < grid_.seconds.size(); ++i) {
            for (int j = 0; j < count; ++j) seconds_[j * column_ + i].value = grid_.seconds[i].t[j];
            seconds_[count * column_ + i].value = grid_.seconds[i].square;
        }
    }

    void enqueue(const BallGrid::Half &first, size_t second, size_t count) {
        const size_t at = waiting_, column = column_;
        const auto put = [&](int j, real t) { memcpy(&queue_[j][at], &t, sizeof t); };
        const double *from = &seconds_[second].value;
        for (int j = 0; j < grid_.split; ++j) put(j, splat(first.t[j]));
        for (int j = grid_.split; j < axis_count_; ++j, from += column) put(j, load(from));
        put(axis_count_, load(from) + first.square);
        waiting_ += count;
    }

    void place_block() {
        Column u[most_variables], log_x[most_variables + lanes] = {}, spread, odds;
        Column &volume = log_x[variables];
        stretch(u, volume, odds);
        bend(u, volume);
        apply_frame(u, log_x, spread);
        const size_t count = lesser(waiting_, block);
        for (size_t v = 0; v * lanes < count; ++v)
            write_rows(log_x, v, survivors(spread[v], odds[v], volume[v]),
                       lesser<size_t>(lanes, count - v * lanes));
        waiting_ -= count;
        for (int j = 0; j <= axis_count_; ++j) memcpy(queue_[j], queue_[j] + block, sizeof(real));
    }

    // The odds are 1 over the roulette's first chance.
    void stretch(Column *u, Column &volume, Column &odds) const {
        const double flatness = parameters_.flatness;
        for (size_t v = 0; v < interleaved; ++v) {
            const real square = load(&queue_[axis_count_][v * lanes]),
                       damping = 1 + flatness * square;
            const real squared = 1 / ((1 - square) * damping), root = square_root(squared);
            const real nearness = greater(splat(1), parameters_.margin * squared * damping);
            real own = parameters_.volume * (1 + flatness * square * square) * squared;
            for (int j = 0; j < axis_count_; ++j) {
                u[j][v] = load(&queue_[j][v * lanes]) * (parameters_.scale * root);
                own *= root;
            }
            volume[v] = own;
            odds[v] = (nearness * nearness) * (nearness * nearness);
        }
    }

    void bend(Column *u, Column &volume) const {
        const double *probe = parameters_.bends;
        for (size_t k = 0; k < parameters_.bend_count; ++k, probe += Parameters::bend_size()) {
            const double *push = probe + axis_count_, offset = push[axis_count_];
            double overlap = 0;
            Column probed, amount;
            AMM_UNROLL
            for (real &each : probed) each = splat(offset);
            for (int j = 0; j < axis_count_; ++j) {
                overlap += probe[j] * push[j];
                AMM_UNROLL
                for (size_t v = 0; v < interleaved; ++v) probed[v] += probe[j] * u[j][v];
            }
            AMM_UNROLL
            for (size_t v = 0; v < interleaved; ++v) {
                const real root = square_root(1 + probed[v] * probed[v]);
                amount[v] = root - 1;
                volume[v] *= 1 + overlap * probed[v] / root;
            }
            for (int j = 0; j < axis_count_; ++j) {
                const double along = push[j];
                AMM_UNROLL
                for (size_t v = 0; v < interleaved; ++v) u[j][v] += along * amount[v];
            }
        }
    }

    void apply_frame(const Column *u, Column *log_x, Column &spread) const {
        Column top = {}, bottom = {};
        for (int j = 0; j < axis_count_; ++j) {
            Column away = {};
            for (int k = 0; k < axis_count_; ++k) {
                AMM_UNROLL
                for (size_t v = 0; v < interleaved; ++v)
                    away[v] += parameters_.frame[k * axis_count_ + j] * u[k][v];
            }
            AMM_UNROLL
            for (size_t v = 0; v < interleaved; ++v) {
                top[v] = greater(top[v], away[v]), bottom[v] = lesser(bottom[v], away[v]);
                log_x[j][v] = away[v] + parameters_.centre[j];
            }
        }
        for (size_t v = 0; v < interleaved; ++v) spread[v] = top[v] - bottom[v];
    }

    // 1 for the points that the roulette keeps, else 0. It divides the volume by their chance.
    real survivors(real spread, real odds, real &volume) const {
        real further = 1 + greater(real{}, spread - parameters_.reach) / parameters_.fading;
        for (int squaring = 0; squaring < 3; ++squaring) further *= further;
        volume *= odds * further;
        // The grid has listed only the points that the first chance keeps.
        const real risk = further > 1 ? luck_ * odds * further : real{};
        const real is_lucky = risk < 1 ? splat(1) : real{};
        return spread < parameters_.cut_off ? is_lucky : real{};
    }

    // Those that are not kept are written over by the next.
    void write_rows(const Column *columns, size_t v, real kept, size_t count) {
        real turned[most_variables + lanes];
        for (int first = 0; first <= variables; first += lanes) {
            for (int j = first; j < first + lanes; ++j) turned[j] = columns[j][v];
            transpose(turned + first);
        }
        double *row = room_for(lanes);
        for (size_t lane = 0; lane < count; ++lane) {
            for (int first = 0; first <= variables; first += lanes)
                memcpy(row + first, &turned[first + lane], sizeof(real));
            const bool is_kept = AMM_LANE(kept, lane) > 0;
            row += is_kept * (variables + 1);
            listed_ += is_kept;
        }
    }

    double *room_for(size_t rows) {
        const size_t needed = (listed_ + rows) * (variables + 1) + lanes;
        if (rows_.size() < needed) rows_.resize(2 * needed);
        return &rows_[listed_ * (variables + 1)].value;
    }

    const int axis_count_ = variables - 1;
    const Stream stream_;
    const Parameters parameters_;
    uint32_t scramble_ = 0;
    double luck_ = 0;  // of the piece in hand
    uint64_t generator_[most_variables] = {};
    BallGrid grid_;

    std::vector<Number> seconds_, rows_;
    size_t column_ = 0, waiting_ = 0, listed_ = 0;
    double queue_[most_variables][block + lanes] = {};  // t by axis, and then |t|^2
};

// Whether the grid has as many points as it claims, and not far more in any one piece.
bool has_sound_grid(const Parameters &parameters) {
    const double axes = parameters.axis_count, ball = pow(M_PI, axes / 2) / tgamma(axes / 2 + 1);
    const double even = pow(ball / parameters.samples, 1 / axes);
    double cell = 1;
    for (int axis = 0; axis < axes; ++axis) {
        const double elongation = parameters.spacings[axis] / even;
        if (!(elongation < most_elongation && elongation > 1 / most_elongation)) return false;
        cell *= elongation;
    }
    return fabs(cell - 1) < 1e-9;
}

}  // namespace

bool SmoothRule::accepts(const amm_batch &batch, const Method &method) {
    if (method.size < Parameters::size_without_bends() ||
        (method.size - Parameters::size_without_bends()) % Parameters::bend_size())
        return false;
    for (size_t i = 0; i < method.size; ++i)
        if (!isfinite(method.parameters[i])) return false;
    const Parameters parameters(method);
    if (parameters.samples < 1 || parameters.samples > most_in_a_piece || parameters.volume <= 0 ||
        parameters.margin < 0 || parameters.margin >= 1 || parameters.fading <= 0 ||
        !has_sound_grid(parameters))
        return false;
    const uint64_t samples = parameters.samples, most = samples << generator_bits;
    return batch.first % samples == 0 && batch.count % samples == 0 && batch.first <= most &&
           batch.count <= most - batch.first && batch.scrambles <= AMM_MAX_SCRAMBLES;
}

PointList *SmoothRule::new_list(const Stream &stream, const Method &method) {
    return new SmoothPoints(stream, method);
}

}  // namespace amm
