// A block interprets a tape together, in any tier's numbers. block_plan.h plans what it runs.
//
// Within a level no slot is both read and written, and a strand takes its own last result from its
// registers. So one barrier after each level is all the order that the threads need.
#pragma once

#include "block.cuh"

namespace amm {

extern __shared__ __align__(16) double shared_slots[];

// The fast tier's, for one sample or for two neighbours, which then share the decoding.
template <int count>
struct alignas(8 * count) Doubles {
    double of[count];

    template <class Operation>
    AMM_INLINE static Doubles each(Operation operation) {
        Doubles found;
        AMM_UNROLL
        for (int i = 0; i < count; ++i) found.of[i] = operation(i);
        return found;
    }
    AMM_INLINE static Doubles exactly(double value) {
        return each([=](int) { return value; });
    }
};

template <class Number>
struct Operands {
    Number left, right, addend;
};

template <class Step, int count>
AMM_INLINE Doubles<count> result_of(const Step &step, const Operands<Doubles<count>> &operands) {
    const double *const a = operands.left.of, *const b = operands.right.of;
    const double *const c = operands.addend.of;
    if (__builtin_expect(step.addend < Step::invert, 1))
        return Doubles<count>::each([&](int i) { return AMM_MULTIPLY_ADD(a[i], b[i], c[i]); });
    return Doubles<count>::each([&](int i) {
        return step.addend == Step::invert ? 1 / a[i]
               : step.addend == Step::min  ? lesser(a[i], b[i])
                                           : greater(a[i], b[i]);
    });
}

template <class Step, class Number>
AMM_INLINE Number result_of(const Step &step, const Operands<Number> &operands) {
    if (step.addend == Step::invert) return inverse(operands.left);
    return execute(step, operands.left, operands.right, operands.addend);
}

// One thread's view. Neighbouring threads take neighbouring samples, whose slots lie side by side.
// The operands of `group` rows are fetched together, and their instructions as far ahead.
template <class Number, class Step, int group>
class Interpreter {
public:
    const int columns, column, strand;

    AMM_INLINE Interpreter(const BlockListing &listing, void *memory)
        : columns(blockDim.x / listing.strands),
          column(threadIdx.x % columns),
          strand(threadIdx.x / columns),
          listing_(listing),
          slots_(static_cast<Number *>(memory) + column) {}

    AMM_INLINE Number &operator[](uint32_t slot) const { return slots_[slot * columns]; }

    // Sets the slots from `first` to `end`, which the strands share out.
    template <class Value>
    AMM_INLINE void fill(int first, int end, Value value) const {
        AMM_ROLLED
        for (int slot = first + strand; slot < end; slot += listing_.strands)
            (*this)[slot] = value(slot);
    }

    // A thread without a sample only keeps step.
    AMM_INLINE void run(bool has_sample) const {
        const int strands = listing_.strands, rows = listing_.rows;
        const Step *next = static_cast<const Step *>(listing_.instructions) + strand;
        Step ahead[group];
        AMM_UNROLL
        for (int i = 0; i < group; ++i, next += strands) ahead[i] = *next;
        Number held = Number::exactly(0);
        AMM_ROLLED
        for (int row = 0; row < rows; row += group) {
            if (row % level_rows == 0) __syncthreads();  // for the level before
            if (!has_sample) continue;
            Step steps[group];
            Operands<Number> operands[group];
            AMM_UNROLL
            for (int i = 0; i < group; ++i, next += strands) {
                steps[i] = ahead[i], ahead[i] = *next;
                operands[i] = fetch(steps[i]);
            }
            AMM_UNROLL
            for (int i = 0; i < group; ++i) {
                if (steps[i].left == Step::held) operands[i].left = held;
                if (steps[i].addend == Step::held) operands[i].addend = held;
                held = result_of(steps[i], operands[i]);
                if (steps[i].result) (*this)[steps[i].result] = held;
            }
        }
        __syncthreads();
    }

private:
    // The usual 1 and 0 cost no access.
    AMM_INLINE Operands<Number> fetch(const Step &step) const {
        Operands<Number> found{Number::exactly(0), Number::exactly(1), Number::exactly(0)};
        if (step.left != Step::held) found.left = (*this)[step.left];
        if (step.right != one_slot) found.right = (*this)[step.right];
        if (step.addend != zero_slot && step.addend < Step::held)
            found.addend = (*this)[step.addend];
        return found;
    }

    const BlockListing &listing_;
    Number *const slots_;
};

// A pass is one run of a block through a tape. The launch's passes are numbered through all its
// requests, and dealt out to its blocks.
struct Passes {
    uint32_t first, end;  // of one request, in steps of gridDim.x
};

// Calls visit(request, passes) for each request of which this block has any.
template <class Count, class Visit>
AMM_INLINE void for_own_passes(const Launch &launch, Count passes_of, Visit visit) {
    uint32_t before = 0, next = launch.first + blockIdx.x;
    for (uint32_t index = 0; index < launch.request_count; ++index) {
        const Request &request = launch.requests[index];
        const uint32_t passes = passes_of(request), end = lesser(before + passes, launch.end);
        if (next < end) {
            take_in_hand(request);
            visit(request, Passes{next - before, end - before});
            next += (end - next + gridDim.x - 1) / gridDim.x * gridDim.x;
        }
        before += passes;
    }
}

AMM_INLINE void *scratch_of_block(const Launch &launch) {
    return launch.scratch + blockIdx.x * launch.scratch_of_a_block;
}

}  // namespace amm
