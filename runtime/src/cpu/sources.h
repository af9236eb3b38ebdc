// Where a batch's points come from.
#pragma once

#include <memory>

#include "rules/registry.h"

namespace amm {

// Vectors that go through the sampler side by side, to hide its latencies.
constexpr int interleaved = 4;

class PointSource {
public:
    static constexpr size_t most_at_once = interleaved * Format<single>::lanes;

    virtual ~PointSource() = default;
    virtual void start_scramble(uint32_t scramble) = 0;
    // The samples from `start` on. It and `count` are multiples of most_at_once.
    virtual void draw(uint64_t start, size_t count, Point *points) = 0;
};

template <class Rule, class Real>
class RuleSource final : public PointSource {
public:
    RuleSource(const Program &program, const Sequence &sequence, const Method &method)
        : sequence_(sequence), table_(Rule::template table<ScalarOf<Real>>(program, method)) {}

    void start_scramble(uint32_t scramble) override { numbers_.prepare(sequence_, scramble); }

    void draw(uint64_t start, size_t count, Point *points) override {
        for (size_t done = 0; done < count; done += interleaved * Format<Real>::lanes) {
            Uniforms<Real> u[interleaved];
            numbers_.fill(start + done, u);
            Rule::template place<interleaved>(table_.data(), u, points + done / lanes);
        }
    }

private:
    Sequence sequence_;
    Table table_;
    typename Rule::template Numbers<interleaved, Real> numbers_;
};

inline std::unique_ptr<PointSource> source_for(const Program &program, const amm_batch &batch,
                                               const Method &method) {
    const Sequence sequence{{batch.seed, program.key, batch.stream},
                            batch.first + batch.count + PointSource::most_at_once,
                            method.lattice != 0};
    PointSource *source = nullptr;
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
