// Builds the branching program of branching.py from sorted terms, and turns it into a DAG.
#include <algorithm>
#include <numeric>

#include "branching.h"

namespace {

// The coefficients' greatest common divisor, with the sign of the first, is taken out and returned.
int64_t make_primitive(Edge *first, Edge *end) {
    int64_t content = llabs(first->coefficient);
    for (const Edge *edge = first + 1; edge < end; ++edge)
        content = std::gcd(content, edge->coefficient);
    content *= sign_of(first->coefficient);
    for (Edge *edge = first; edge < end; ++edge) edge->coefficient /= content;
    return content;
}

class Builder {
public:
    Builder(Branching &program, const uint8_t *stage_of) : program_(program), stage_of_(stage_of) {}

    // The sum of the terms that agree with `*next_` in their owner and their first `depth` factors,
    // without those. It takes them from `next_` on.
    Scaled cofactor(const Term *&next, const Term *end, int depth) {
        const Term &model = *next;
        if (model.factors[depth] == AMM_NO_FACTOR) return {next++->coefficient, 0};
        const int stage = stage_of_[model.factors[depth]];
        const size_t first = waiting_.size();
        do {
            int32_t monomial = 0, taken = depth;
            while (stage_of_[next->factors[taken]] == stage)
                monomial = times(monomial, next->factors[taken++]);
            const auto [factor, child] = cofactor(next, end, taken);
            waiting_.push_back({factor, monomial, child});
        } while (next < end && shared_with_the_last(next) >= depth);
        return interned(first);
    }

private:
    int shared_with_the_last(const Term *term) {
        if (term != compared_) {
            const uint8_t *own = term->factors, *last = term[-1].factors;
            const int shared = std::mismatch(own, own + AMM_MOST_FACTORS, last).first - own;
            compared_ = term, shared_ = term->owner == term[-1].owner ? shared : -1;
        }
        return shared_;
    }

    int32_t times(int32_t monomial, uint8_t input) {
        auto &all = program_.monomials;
        const std::pair wanted{monomial, input};
        const auto is_same = [&](int32_t other) { return all[other] == wanted; };
        const int32_t found = monomials_.find_or_add(scrambled(256 * uint64_t(monomial) + input),
                                                     all.size(), is_same);
        if (found == int32_t(all.size())) all.push_back(wanted);
        return found;
    }

    Scaled interned(size_t first) {
        Edge *const own = waiting_.data() + first, *const end = waiting_.data() + waiting_.size();
        const int64_t content = make_primitive(own, end);
        uint64_t hash = 0;
        for (const Edge *edge = own; edge < end; ++edge)
            hash = scrambled(hash + (edge->coefficient << 44) + (int64_t(edge->monomial) << 24) +
                             edge->child);
        auto &[monomials, edges, starts, roots] = program_;
        const int32_t next = starts.size() - 1;
        const int32_t found = cofactors_.find_or_add(hash, next, [&](int32_t other) {
            const Edge *const all = program_.edges.data();
            return std::equal(own, end, all + program_.starts[other],
                              all + program_.starts[other + 1]);
        });
        if (found == next) {
            edges.insert(edges.end(), own, end);
            starts.push_back(edges.size());
        }
        waiting_.resize(first);
        return {content, found};
    }

    Branching &program_;
    const uint8_t *stage_of_;
    std::vector<Edge> waiting_;
    Numbering monomials_, cofactors_;
    const Term *compared_ = nullptr;
    int shared_ = 0;
};

// coefficient * inputs * child, as nodes of a DAG
struct Product {
    int64_t coefficient;
    Ref inputs, child;
};

// Its factor is chosen so that the sum needs the fewest multiplies.
Scaled summed(Dag *dag, std::vector<Product> &terms) {
    // A bare node starts the sum for free, if its coefficient is the one that is taken out.
    const auto bare = std::find_if(terms.begin(), terms.end(), [](const Product &term) {
        return (term.inputs == Dag::one) != (term.child == Dag::one);
    });
    int64_t common = 0;
    if (bare != terms.end()) {
        std::rotate(terms.begin(), bare, bare + 1);
        common = llabs(terms[0].coefficient);
    } else {
        std::map<int64_t, int> counts;
        for (const Product &term : terms) {
            const int64_t size = llabs(term.coefficient);
            if (const int count = ++counts[size]; count > counts[common]) common = size;
        }
    }
    Ref total = 0;
    for (const auto [coefficient, inputs, child] : terms) {
        // A leftover coefficient goes on the inputs, where many sums can share it.
        const Ref scaled = llabs(coefficient) == common
                               ? sign_of(coefficient) * inputs
                               : dag_mul(dag, dag_ratio(dag, coefficient, common), inputs);
        total = dag_add(dag, total, dag_mul(dag, scaled, child));
    }
    return {common, total};
}

}  // namespace

Branching *branching_new(size_t count, const Term *terms, size_t owners, const uint8_t *stage_of) {
    Branching *program = new Branching;
    program->roots.resize(owners);
    Builder builder(*program, stage_of);
    for (const Term *next = terms; next < terms + count;) {
        Scaled &root = program->roots[next->owner];
        root = builder.cofactor(next, terms + count, 0);
    }
    return program;
}

void branching_free(Branching *program) { delete program; }

double branching_cost(const Branching *program) {
    double cost = 0;
    for (const Edge &edge : program->edges) cost += edge.monomial != 0;
    for (const auto [shorter, input] : program->monomials) cost += shorter != 0;
    return cost;
}

void branching_factorise(const Branching *program, int latest_first, Dag *dag, int64_t *factors,
                         Ref *refs) {
    const std::vector<Ref> monomials = program->monomials_in(dag);
    std::vector<Scaled> values{{1, Dag::one}};
    std::vector<Edge> edges;
    std::vector<Product> terms, parts;
    for (size_t parent = 1; parent + 1 < program->starts.size(); ++parent) {
        const Edge *const all = program->edges.data();
        edges.assign(all + program->starts[parent], all + program->starts[parent + 1]);
        if (latest_first || edges.size() > 2)
            std::stable_sort(edges.begin(), edges.end(),
                             [](const Edge &a, const Edge &b) { return a.child > b.child; });
        terms.clear();
        // Edges to one child become one, through a sum that other parents may share.
        for (Edge *first = edges.data(), *end = first + edges.size(), *last; first < end;
             first = last) {
            last = std::find_if(first, end, [&](Edge edge) { return edge.child != first->child; });
            const int64_t content = make_primitive(first, last);
            parts.clear();
            for (const Edge *edge = first; edge < last; ++edge)
                parts.push_back({edge->coefficient, Dag::one, monomials[edge->monomial]});
            const auto [factor, inputs] =
                parts.size() > 1 ? summed(dag, parts) : Scaled{1, parts[0].child};
            const Scaled child = values[first->child];
            terms.push_back({content * factor * child.factor, inputs, child.node});
        }
        values.push_back(summed(dag, terms));
    }
    for (const auto [factor, cofactor] : program->roots) {
        *factors++ = factor * values[cofactor].factor;
        *refs++ = factor ? values[cofactor].node : 0;
    }
}
