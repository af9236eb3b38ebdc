// The branching program of branching.py.
#pragma once

#include "dag.h"

// coefficient * monomial * child. Monomial 0 and child 0 are the number one.
struct Edge {
    int64_t coefficient;
    int32_t monomial, child;

    bool operator==(const Edge &other) const {
        return coefficient == other.coefficient && monomial == other.monomial &&
               child == other.child;
    }
};

// A value as factor * node. The factor is left to the node's users, where it is often free.
struct Scaled {
    int64_t factor;
    int32_t node;
};

struct Branching {
    // Each monomial is an earlier one times an input.
    std::vector<std::pair<int32_t, uint8_t>> monomials{{}};
    std::vector<Edge> edges;
    std::vector<size_t> starts{0, 0};  // of each cofactor's edges. Children precede their parents
    std::vector<Scaled> roots;

    std::vector<Ref> monomials_in(Dag *dag) const {
        std::vector<Ref> refs{Dag::one};
        for (size_t i = 1; i < monomials.size(); ++i)
            refs.push_back(
                dag_mul(dag, refs[monomials[i].first], dag_input(dag, monomials[i].second)));
        return refs;
    }
};
