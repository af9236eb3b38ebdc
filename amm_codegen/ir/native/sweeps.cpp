// Passes over a DAG that find something for each node from what its operands have.
#include <math.h>

#include <algorithm>

#include "dag.h"

namespace {

// Outweighs the few roundings of each formula here. No error is small enough to underflow.
double rounded_up(double error) { return error * (1 + 0x1p-50); }

// (1 + a)(1 + b) - 1
double compound(double a, double b) { return rounded_up(a + b + a * b); }

}  // namespace

void sweep_errors(const Dag *dag, size_t count, const Ref *nodes, double rounding, double *errors,
                  int8_t *signs) {
    for (const Ref *ref = nodes; ref < nodes + count; ++ref) {
        const auto [op, left, right, leaf] = dag->nodes[*ref];
        const double a = errors[abs(left)], b = errors[abs(right)];
        const int first = sign_of(left) * signs[abs(left)];
        const int second = sign_of(right) * signs[abs(right)];
        double error = op == MUL ? compound(a, b) : std::max(a, b);
        if (op == INVERSE) error = first && a < 0.5 ? rounded_up(a / (1 - a)) : NAN;
        if (op == MIN || op == MAX)
            errors[*ref] = first == 1 && second == 1 ? error : NAN;
        else
            errors[*ref] = compound(error, rounding);
        signs[*ref] = op == MUL ? first * second : op == ADD && first != second ? 0 : first;
    }
}

void sweep_ranges(const Dag *dag, size_t count, const Ref *nodes, const double *losses,
                  const double *floors, double *lows, double *highs) {
    for (const Ref *ref = nodes; ref < nodes + count; ++ref) {
        const auto [op, left, right, leaf] = dag->nodes[*ref];
        const Ref a = abs(left), b = abs(right);
        double &low = lows[*ref], &high = highs[*ref];
        if (op == MUL) {
            low = lows[a] + lows[b];
            high = highs[a] + highs[b];
        } else if (op == INVERSE) {
            low = -highs[a];
            high = -lows[a];
        } else if (left) {
            low = op == MIN ? std::min(lows[a], lows[b]) : std::max(lows[a], lows[b]);
            high = std::max(highs[a], highs[b]) + (op == ADD);
        }
        low = std::max(low - losses[*ref], floors[*ref]);
    }
}

void sweep_residues(const Dag *dag, size_t count, const Ref *nodes, uint64_t modulus,
                    uint64_t *values) {
    const auto read = [&](Ref ref) { return ref < 0 ? modulus - values[-ref] : values[ref]; };
    for (const Ref *ref = nodes; ref < nodes + count; ++ref) {
        const auto [op, left, right, leaf] = dag->nodes[*ref];
        if (op == MUL) values[*ref] = (unsigned __int128)read(left) * read(right) % modulus;
        if (op == ADD) values[*ref] = (read(left) + read(right)) % modulus;
    }
}
