#include "dag.h"

#include <algorithm>
#include <numeric>

namespace {

Ref interned(Dag *dag, Node node) {
    const uint64_t operands = uint64_t(node.left + node.leaf) << 32 | uint32_t(node.right);
    const Ref next = dag->nodes.size();
    const Ref ref = dag->numbering.find_or_add(scrambled(8 * operands + node.op), next, [&](Ref r) {
        const auto [op, left, right, leaf] = dag->nodes[r];
        return op == node.op && left == node.left && right == node.right && leaf == node.leaf;
    });
    if (ref == next) dag->nodes.push_back(node);
    return ref;
}

// NULL unless it is a constant so short that its sums and products cannot overflow.
const Ratio *short_ratio(const Dag *dag, Ref ref) {
    const Node &node = dag->nodes[abs(ref)];
    if (node.op != CONSTANT || node.leaf < 0) return nullptr;
    const Ratio &ratio = dag->ratios[node.leaf];
    return (ratio.numerator | ratio.denominator) >> 30 ? nullptr : &ratio;
}

}  // namespace

Dag *dag_new() {
    Dag *dag = new Dag;
    dag_ratio(dag, 1, 1);
    return dag;
}

void dag_free(Dag *dag) { delete dag; }
size_t dag_size(const Dag *dag) { return dag->nodes.size(); }
const Node *dag_nodes(const Dag *dag) { return dag->nodes.data(); }

const Ratio *dag_ratios(const Dag *dag, size_t *count) {
    *count = dag->ratios.size();
    return dag->ratios.data();
}

Ref dag_input(Dag *dag, int32_t index) { return interned(dag, {INPUT, 0, 0, index}); }

Ref dag_ratio(Dag *dag, int64_t numerator, int64_t denominator) {
    if (!numerator) return 0;
    const int64_t common = std::gcd(numerator, denominator);
    const int64_t above = llabs(numerator) / common, below = denominator / common;
    const auto [entry, is_new] = dag->by_ratio.try_emplace({above, below}, dag->nodes.size());
    if (is_new) {
        dag->nodes.push_back({CONSTANT, 0, 0, int32_t(dag->ratios.size())});
        dag->ratios.push_back({above, below, entry->second});
    }
    return sign_of(numerator) * entry->second;
}

Ref dag_long_constant(Dag *dag) {
    dag->nodes.push_back({CONSTANT, 0, 0, -1});
    return dag->nodes.size() - 1;
}

Ref dag_operation(Dag *dag, int32_t op, Ref left, Ref right) {
    return interned(dag, {op, left, right, 0});
}

Ref dag_add(Dag *dag, Ref a, Ref b) {
    if (!a || !b || a == -b) return a + b;
    if (abs(a) > abs(b)) std::swap(a, b);
    if (const Ratio *x = short_ratio(dag, a), *y = x ? short_ratio(dag, b) : nullptr; y) {
        const int64_t sum =
            sign_of(a) * x->numerator * y->denominator + sign_of(b) * y->numerator * x->denominator;
        return dag_ratio(dag, sum, x->denominator * y->denominator);
    }
    return sign_of(a) * dag_operation(dag, ADD, abs(a), sign_of(a) * b);
}

Ref dag_mul(Dag *dag, Ref a, Ref b) {
    if (!a || !b) return 0;
    const int sign = sign_of(a) * sign_of(b);
    const Ref first = std::min(abs(a), abs(b)), second = std::max(abs(a), abs(b));
    if (first == Dag::one) return sign * second;
    if (const Ratio *x = short_ratio(dag, first), *y = x ? short_ratio(dag, second) : nullptr; y)
        return dag_ratio(dag, sign * x->numerator * y->numerator, x->denominator * y->denominator);
    return sign * dag_operation(dag, MUL, first, second);
}

size_t dag_reachable(const Dag *dag, size_t count, const Ref *roots, uint8_t *seen, Ref *found) {
    std::vector<Ref> stack(roots, roots + count);
    size_t size = 0;
    while (!stack.empty()) {
        const Ref ref = abs(stack.back());
        stack.pop_back();
        if (!ref || seen[ref]) continue;
        seen[ref] = 1;
        found[size++] = ref;
        stack.push_back(dag->nodes[ref].left);
        stack.push_back(dag->nodes[ref].right);
    }
    return size;
}

void dag_inline(Dag *dag, const Dag *other, size_t count, const Ref *nodes, int sign_free,
                Ref *copies) {
    const auto copy = [&](Ref ref) { return (sign_free ? 1 : sign_of(ref)) * copies[abs(ref)]; };
    for (const Ref *ref = nodes; ref < nodes + count; ++ref) {
        const auto [op, left, right, leaf] = other->nodes[*ref];
        if (op == ADD) copies[*ref] = dag_add(dag, copy(left), copy(right));
        if (op == MUL) copies[*ref] = dag_mul(dag, copy(left), copy(right));
    }
}
