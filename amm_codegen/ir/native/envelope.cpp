// The envelope of branching.py. Each cofactor is at most its size times the envelope of its class.
#include <math.h>

#include <algorithm>
#include <array>

#include "branching.h"

namespace {

// Cofactors are alike if they have the same inputs, and the same degree in the counted ones.
struct Likeness {
    std::array<uint64_t, 4> inputs;
    int degree;

    bool operator<(const Likeness &other) const {
        return std::tie(inputs, degree) < std::tie(other.inputs, other.degree);
    }

    void include(const Likeness &monomial, const Likeness &child) {
        for (int i = 0; i < 4; ++i) inputs[i] |= monomial.inputs[i] | child.inputs[i];
        degree = std::max(degree, monomial.degree + child.degree);
    }
};

using Shares = std::map<std::pair<int32_t, int32_t>, double>;  // by a child's class and a monomial

// Above it by more than the roundings here, and so short that many edges have the same.
Ref rounded_up(Dag *dag, double share) {
    int exponent;
    const double digits = ceil(16 * frexp(std::max(share, 0x1p-40) * (1 + 0x1p-30), &exponent));
    return dag_ratio(dag, int64_t(digits), int64_t{1} << (4 - exponent));
}

class Envelope {
public:
    std::vector<double> sizes{1};  // of each cofactor: the sum of its terms' coefficients
    std::vector<int32_t> classes{0};

    Envelope(const Branching &program, const uint8_t *is_counted, Dag *dag)
        : dag_(dag), monomials_(program.monomials_in(dag)) {
        std::vector<Likeness> of_monomials{{}}, of_cofactors{{}};
        for (size_t i = 1; i < program.monomials.size(); ++i) {
            const auto [shorter, input] = program.monomials[i];
            Likeness own = of_monomials[shorter];
            own.inputs[input / 64] |= uint64_t{1} << input % 64;
            own.degree += is_counted[input];
            of_monomials.push_back(own);
        }
        std::map<Likeness, int32_t> numbers{{{}, 0}};
        for (size_t parent = 1; parent + 1 < program.starts.size(); ++parent) {
            Likeness own{};
            Shares parts;
            double size = 0;
            for (size_t i = program.starts[parent]; i < program.starts[parent + 1]; ++i) {
                const auto [coefficient, monomial, child] = program.edges[i];
                own.include(of_monomials[monomial], of_cofactors[child]);
                parts[{classes[child], monomial}] += llabs(coefficient) * sizes[child];
                size += llabs(coefficient) * sizes[child];
            }
            of_cofactors.push_back(own);
            sizes.push_back(size);
            classes.push_back(numbers.try_emplace(own, numbers.size()).first->second);
            shares_.resize(numbers.size());
            for (const auto [edge, part] : parts) {
                double &largest = shares_[classes.back()][edge];
                largest = std::max(largest, part / size);
            }
        }
        refs_.resize(numbers.size());
        refs_[0] = Dag::one;
    }

    // A child has fewer inputs than its parent, so this ends.
    Ref of_class(int32_t number) {
        if (refs_[number]) return refs_[number];
        std::map<int32_t, Ref> by_child;
        for (const auto [edge, share] : shares_[number]) {
            const Ref term = dag_mul(dag_, rounded_up(dag_, share), monomials_[edge.second]);
            by_child[edge.first] = dag_add(dag_, by_child[edge.first], term);
        }
        Ref total = 0;
        for (const auto [child, factor] : by_child)
            total = dag_add(dag_, total, dag_mul(dag_, factor, of_class(child)));
        return refs_[number] = total;
    }

private:
    Dag *dag_;
    std::vector<Ref> monomials_, refs_;
    std::vector<Shares> shares_;  // of each class: the largest that any member gives an edge
};

}  // namespace

void branching_envelope(const Branching *program, const uint8_t *is_counted, Dag *dag,
                        double *factors, Ref *refs) {
    Envelope envelope(*program, is_counted, dag);
    for (const auto [factor, cofactor] : program->roots) {
        *factors++ = llabs(factor) * envelope.sizes[cofactor];
        *refs++ = factor ? envelope.of_class(envelope.classes[cofactor]) : 0;
    }
}
