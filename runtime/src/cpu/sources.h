// Where a batch's points come from.
#pragma once

#include "../latest_table.h"
#include "rules/registry.h"

namespace amm {

// Vectors that go through the sampler side by side, to hide its latencies.
constexpr int interleaved = 4;

struct Range {
    uint64_t first, end;
};

class PointSource {
public:
    static constexpr size_t most_at_once = interleaved * Format<single>::lanes;

    virtual ~PointSource() = default;
    virtual void start_scramble(uint32_t scramble) = 0;
    // Makes ready the points for the next of the `wanted` samples, which it takes out of that
    // range. Returns their indices.
    virtual Range take(Range &wanted) = 0;
    virtual bool can_export() const = 0;
    // The samples from `start` on. It and `count` are multiples of most_at_once.
    virtual void draw(uint64_t start, size_t count, Point *points) = 0;
};

template <class Rule, class Real>
class RuleSource final : public PointSource {
public:
    RuleSource(const Program &program, const Sequence &sequence, const Method &method)
        : sequence_(sequence), table_(latest_table<Rule, ScalarOf<Real>>(program, method)) {}

    void start_scramble(uint32_t scramble) override { numbers_.prepare(sequence_, scramble); }

    Range take(Range &wanted) override {
        return {std::exchange(wanted.first, wanted.end), wanted.end};
    }
    bool can_export() const override { return true; }

    void draw(uint64_t start, size_t count, Point *points) override {
        for (size_t done = 0; done < count; done += interleaved * Format<Real>::lanes) {
            Uniforms<Real> u[interleaved];
            numbers_.fill(start + done, u);
            Rule::template place<interleaved>(table_.data(), u, points + done / lanes);
        }
    }

private:
    Sequence sequence_;
    const Table &table_;
    typename Rule::template Numbers<interleaved, Real> numbers_;
};

class ListSource final : public PointSource {
public:
    explicit ListSource(std::unique_ptr<PointList> list) : list_(std::move(list)) {}

    void start_scramble(uint32_t scramble) override { list_->start_scramble(scramble); }

    Range take(Range &wanted) override {
        const uint64_t piece = wanted.first / list_->samples_of_a_piece();
        wanted.first += list_->samples_of_a_piece();
        first_ = piece * PointList::indices_of_a_piece;
        return {first_, first_ + list_->list(piece, rows_)};
    }
    bool can_export() const override { return false; }

    void draw(uint64_t start, size_t count, Point *points) override {
        static_assert(most_at_once <= PointList::padding);
        const size_t length = variables + 1;
        for (size_t done = 0; done < count; done += lanes) {
            const double *rows = rows_ + (start - first_ + done) * length;
            real columns[most_variables + 1];
            for (size_t j = 0; j < length; ++j)
                columns[j] = gather(rows + j, lane_numbers() * length);
            finish_point(columns, real{}, columns[variables], 1, points + done / lanes);
        }
    }

private:
    std::unique_ptr<PointList> list_;
    const double *rows_ = nullptr;
    uint64_t first_ = 0;
};

inline std::unique_ptr<PointSource> source_for(const Program &program, const amm_batch &batch,
                                               const Method &method) {
    const Sequence sequence{{batch.seed, program.key, batch.stream},
                            batch.first + batch.count + PointSource::most_at_once,
                            method.lattice != 0};
    PointSource *source = nullptr;
    if (auto list = list_for(sequence.stream, method)) source = new ListSource(std::move(list));
    Rules::with(Rules::index_of(method.rule), [&](auto rule) {
        using Rule = decltype(rule);
        using Narrowest = std::conditional_t<Rule::has_single, single, real>;
        if (method.single)
            source = new RuleSource<Rule, Narrowest>(program, sequence, method);
        else
            source = new RuleSource<Rule, real>(program, sequence, method);
    });
    return std::unique_ptr<PointSource>(source);
}

}  // namespace amm
