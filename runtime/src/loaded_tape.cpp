// Plans a tape's storage for the interpreter.
#include "arithmetic/strict.h"
// The rest must follow it.
#include <math.h>

#include <algorithm>

#include "loaded_tape.h"
#include "unsigner.h"

namespace amm {
namespace {

// So many steps are reordered among themselves, so that few have to wait for the one before.
constexpr int window = 128;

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

amm_loaded_tape *new_loaded_tape(const amm_tape *tape, const void *kernel, int form) {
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
