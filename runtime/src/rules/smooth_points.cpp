// Lists the smooth rule's points on a CPU, and checks its parameters for either back end.
#include "arithmetic/strict.h"
// The rest must follow it.
#include "ball_grid.h"
#include "rules/smooth.h"

namespace amm {
namespace {

constexpr int generator_bits = 36;
constexpr double most_in_a_piece = 1 << 16;  // on average
constexpr double most_elongation = 8;        // of the grid's cell along one axis

// std::vector<double> would leave its functions among the library's exports.
struct Number {
    double value;
};

class SmoothPoints final : public PointList {
public:
    SmoothPoints(const Stream &stream, const Method &method)
        : replica_{stream, 0}, parameters_(method.parameters, method.size) {}

    uint64_t samples_of_a_piece() const override { return parameters_.samples; }

    void start_scramble(uint32_t scramble) override { replica_.scramble = scramble; }

    size_t list(uint64_t piece, const double *&rows) override {
        double shifts[most_variables];
        replica_.find_shifts(parameters_, piece, shifts);
        luck_ = replica_.luck_of(piece);
        grid_.lay_out(parameters_.spacings, shifts, replica_.squared_radius(parameters_, piece));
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
        Column log_x[most_variables + lanes] = {}, kept;
        const auto t = [&](int j, int v) { return load(&queue_[j][v * lanes]); };
        SmoothMap<interleaved>(parameters_, luck_, t, log_x, log_x[variables], kept);
        const size_t count = lesser(waiting_, block);
        for (size_t v = 0; v * lanes < count; ++v)
            write_rows(log_x, v, kept[v], lesser<size_t>(lanes, count - v * lanes));
        waiting_ -= count;
        for (int j = 0; j <= axis_count_; ++j) memcpy(queue_[j], queue_[j] + block, sizeof(real));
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
    SmoothReplica replica_;
    const SmoothParameters parameters_;
    double luck_ = 0;  // of the piece in hand
    BallGrid grid_;

    std::vector<Number> seconds_, rows_;
    size_t column_ = 0, waiting_ = 0, listed_ = 0;
    double queue_[most_variables][block + lanes] = {};  // t by axis, and then |t|^2
};

// Whether the grid has as many points as it claims, and not far more in any one piece.
bool has_sound_grid(const SmoothParameters &parameters) {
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
    const size_t plain = SmoothParameters::size_without_bends();
    if (method.size < plain || (method.size - plain) % SmoothParameters::bend_size()) return false;
    for (size_t i = 0; i < method.size; ++i)
        if (!isfinite(method.parameters[i])) return false;
    const SmoothParameters parameters(method.parameters, method.size);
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
