// Plans a tape's storage for the interpreter.
#include "arithmetic/strict.h"
// The rest must follow it.
#include <math.h>
#include <stdlib.h>

#include <algorithm>

#include "loaded_tape.h"

namespace amm {
namespace {

// So many steps are reordered among themselves, so that few have to wait for the one before.
constexpr int window = 128;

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

template <class Visit>
void for_each_operand(Instruction &step, Visit visit) {
    visit(step.left);
    visit(step.right);
    if (step.addend < Instruction::invert) visit(step.addend);
}

// Within each window, by how many of its instructions must come before.
void interleave(List<Instruction> &instructions) {
    for (size_t start = 0; start < instructions.size(); start += window) {
        Instruction *const own = &instructions[start], given[window];
        const int count = std::min<size_t>(window, instructions.size() - start);
        int depths[window], next[window + 2] = {};
        for (int i = 0; i < count; ++i) {
            depths[i] = 0;
            for_each_operand(given[i] = own[i], [&](uint32_t value) {
                if (value >= own->result)
                    depths[i] = std::max(depths[i], 1 + depths[value - own->result]);
            });
            ++next[depths[i] + 1];
        }
        for (int depth = 1; depth < count; ++depth) next[depth] += next[depth - 1];
        for (int i = 0; i < count; ++i) own[next[depths[i]]++] = given[i];
    }
}

}  // namespace

Plan::Plan(const amm_tape &tape, bool with_radius) {
    Unsigner steps(tape, with_radius ? tape.steps : tape.operations);
    const uint32_t value = steps.number_of(tape.value);
    const uint32_t radius = with_radius ? steps.number_of(tape.radius) : value;
    constants = std::move(steps.constants);
    instructions = std::move(steps.instructions);
    interleave(instructions);

    // Going backwards, a value takes a slot at its last use and gives it back where it is made. The
    // slot that was freed last is taken first, while it is cached.
    constexpr uint32_t none = UINT32_MAX;
    List<uint32_t> slot_of(steps.values, none), free;
    uint32_t slots = 0;
    for (; slots < steps.preloaded; ++slots) slot_of[slots] = slots;
    const auto place = [&](uint32_t &number) {
        if (slot_of[number] == none && free.empty()) slot_of[number] = slots++;
        if (slot_of[number] == none) slot_of[number] = free.back(), free.pop_back();
        number = slot_of[number];
    };
    uint32_t outputs[] = {value, radius};
    for (uint32_t &output : outputs) place(output);
    for (auto step = instructions.rbegin(); step != instructions.rend(); ++step) {
        place(step->result);
        free.push_back(step->result);
        for_each_operand(*step, place);
    }
    listing = {int(slots), int(constants.size()), int(instructions.size()), outputs[0],
               outputs[1], constants.data(),      instructions.data()};
}

amm_loaded_tape *new_loaded_tape(const amm_tape *tape, const KernelTable *kernel, int form) {
    return new amm_loaded_tape{*tape, kernel, form};
}

void delete_loaded_tape(amm_loaded_tape *loaded) { delete loaded; }

Program program_of(amm_loaded_tape &loaded) {
    const amm_tape &tape = loaded.tape;
    Program program{&loaded,    &tape, tape.key, loaded.of_value.listing, ldexp(1, -tape.eia_range),
                    tape.masses};
    std::copy_n(tape.dressed, most_masses, program.dressed);
    return program;
}

}  // namespace amm
