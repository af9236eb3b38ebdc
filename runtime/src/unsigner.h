// The first stage of an interpreter's plan, on a CPU or a GPU.
#pragma once

#include <stdlib.h>

#include <utility>

#include "library.h"
#include "list.h"

namespace amm {

// Makes each step an Instruction, on numbers of values in place of slots. No instruction has a
// sign, so a value may be held as its negative, and a factor's negative is made where it is needed.
class Unsigner {
public:
    Unsigner(const amm_tape &tape, int steps)
        : first_constant_(1 + tape.variables + tape.masses),
          first_result_(first_constant_ + tape.constants),
          uses_(first_result_ + steps),
          held_(first_result_ + steps) {
        const amm_step *const all = steps_of(tape);
        for (const amm_step *step = all; step < all + steps; ++step)
            ++uses_[abs(step->left)], ++uses_[abs(step->right)], ++uses_[abs(step->addend)];
        for (int value = 1; value < first_constant_; ++value) held_[value].as[0] = values++;
        for (int i = 0; i < tape.constants; ++i) {
            const int value = first_constant_ + i;
            if (!uses_[value] && value != abs(tape.value) && value != abs(tape.radius)) continue;
            held_[value].as[0] = values++;
            constants.push_back(
                {constants_of(tape)[i].numerator, constants_of(tape)[i].denominator});
        }
        preloaded = values;
        instructions.reserve(steps + steps / 8);
        for (int i = 0; i < steps; ++i) add(all[i], held_[first_result_ + i]);
    }

    // The number of exactly this value, sign and all.
    uint32_t number_of(int32_t ref) {
        uint32_t *const as = held_[abs(ref)].as;
        if (ref && !as[ref < 0]) as[ref < 0] = append(as[ref > 0], minus_one_slot, zero_slot);
        return as[ref < 0];
    }

    List<Fraction> constants;
    List<Instruction> instructions;
    uint32_t values = first_variable_slot, preloaded;

private:
    struct Held {
        uint32_t as[2];  // the numbers of the value and of its negative, or 0
    };

    uint32_t append(uint32_t left, uint32_t right, uint32_t addend) {
        instructions.push_back({values, left, right, addend});
        return values++;
    }

    // 1 or -1: the one that needs no negation.
    int free_sign(int32_t ref) const { return !ref || held_[abs(ref)].as[ref < 0] ? 1 : -1; }

    void add(const amm_step &step, Held &result) {
        auto [operation, left, right, addend] = step;
        int sign = free_sign(left);
        uint32_t number;
        if (operation == AMM_INVERSE) {
            number = append(number_of(sign * left), zero_slot, Instruction::invert);
        } else if (operation == AMM_ADD) {
            const int other = free_sign(right);
            number = append(number_of(other * right), other == sign ? one_slot : minus_one_slot,
                            number_of(sign * left));
        } else if (operation == AMM_MUL) {
            if (uses_[abs(left)] < uses_[abs(right)]) std::swap(left, right);
            const int of_right = free_sign(right);
            sign = addend ? free_sign(addend) : free_sign(left) * of_right;
            const uint32_t factor = number_of(sign * of_right * left);
            number = append(factor, number_of(of_right * right), number_of(sign * addend));
        } else {
            const uint32_t first = number_of(left), second = number_of(right);
            number =
                append(first, second, operation == AMM_MIN ? Instruction::min : Instruction::max);
            sign = 1;
        }
        result.as[sign < 0] = number;
    }

    int first_constant_, first_result_;
    List<uint32_t> uses_;
    List<Held> held_;
};

template <class Step, class Visit>
void for_each_operand(Step &step, Visit visit) {
    visit(step.left);
    visit(step.right);
    if (step.addend < Instruction::invert) visit(step.addend);
}

}  // namespace amm
