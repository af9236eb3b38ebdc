// The generator's inner loops. Python reads these declarations, and each has a wrapper there that
// says what it computes.
#pragma once

#include <stddef.h>
#include <stdint.h>

#define AMM_MOST_FACTORS 22
#define AMM_NO_FACTOR 255

#ifdef __cplusplus
extern "C" {
#endif

typedef struct Dag Dag;
typedef struct Branching Branching;

typedef struct {
    int32_t op, left, right;
    int32_t leaf;  // an input's index, or a constant's place among the ratios; -1 if it has none
} Node;

typedef struct {
    int64_t numerator, denominator, ref;
} Ratio;

// result = op(left, right) + addend
typedef struct {
    int32_t op, left, right, addend;
} Step;

typedef struct {
    uint16_t owner;
    uint8_t factors[AMM_MOST_FACTORS];
    int64_t coefficient;
} Term;

// dag.cpp
Dag *dag_new(void);
void dag_free(Dag *dag);
size_t dag_size(const Dag *dag);
const Node *dag_nodes(const Dag *dag);
const Ratio *dag_ratios(const Dag *dag, size_t *count);
int32_t dag_input(Dag *dag, int32_t index);
int32_t dag_ratio(Dag *dag, int64_t numerator, int64_t denominator);
int32_t dag_long_constant(Dag *dag);
int32_t dag_operation(Dag *dag, int32_t op, int32_t left, int32_t right);
int32_t dag_add(Dag *dag, int32_t a, int32_t b);
int32_t dag_mul(Dag *dag, int32_t a, int32_t b);
size_t dag_reachable(const Dag *dag, size_t count, const int32_t *roots, uint8_t *seen,
                     int32_t *found);
void dag_inline(Dag *dag, const Dag *other, size_t count, const int32_t *nodes, int sign_free,
                int32_t *copies);

// sweeps.cpp. Each fills in these nodes, which come after their operands.
void sweep_errors(const Dag *dag, size_t count, const int32_t *nodes, double rounding,
                  double *errors, int8_t *signs);
void sweep_ranges(const Dag *dag, size_t count, const int32_t *nodes, const double *losses,
                  const double *floors, double *lows, double *highs);
void sweep_residues(const Dag *dag, size_t count, const int32_t *nodes, uint64_t modulus,
                    uint64_t *values);

// terms.cpp
size_t terms_join(size_t count, Term *terms, const uint8_t *ranks);
void terms_total(size_t count, const Term *terms, const uint64_t *by_input, uint64_t *totals);
void terms_weigh(size_t count, const Term *terms, const int64_t *keys, const double *input_sizes,
                 double *sums);
void count_cofactors(size_t count, const Term *terms, int stages, const uint32_t *stages_of_input,
                     int64_t *counts);

// branching.cpp
Branching *branching_new(size_t count, const Term *terms, size_t owners, const uint8_t *stage_of);
void branching_free(Branching *program);
double branching_cost(const Branching *program);
void branching_envelope(const Branching *program, const uint8_t *is_counted, Dag *dag,
                        double *factors, int32_t *refs);
void branching_factorise(const Branching *program, int latest_first, Dag *dag, int64_t *factors,
                         int32_t *refs);

// schedule.cpp
void fuse_steps(const Dag *dag, size_t count, const int32_t *nodes, size_t root_count,
                const int32_t *roots, Step *steps);
size_t order_steps(size_t size, Step *steps, size_t sections, const int64_t *section_ends,
                   const int32_t *results, int32_t *order, int64_t *order_ends);
void hold_in_registers(size_t count, const int64_t *starts, const int64_t *ends, int registers,
                       uint8_t *busy, uint8_t *held);
int32_t share_slots(size_t count, const int64_t *starts, const int64_t *ends, int32_t *slots);

// traces.cpp
void quarter_traces(size_t count, int lines, const int8_t *rows, const int8_t *places,
                    const int8_t *skeleton, int traces, const int8_t *lengths, int64_t *values);

#ifdef __cplusplus
}
#endif
