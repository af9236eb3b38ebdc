// Turns a tape's steps into machine code. That takes as long as interpreting them for some thousand
// points, where a C++ compiler takes as long as millions.
#pragma once

#include <stdlib.h>
#include <sys/mman.h>

#include <algorithm>
#include <array>
#include <utility>

#include "library.h"
#include "x86.h"

namespace amm {

#if defined(__x86_64__) && defined(__FMA__) && AMM_LANES >= 4
constexpr bool can_assemble = true;
#else
constexpr bool can_assemble = false;
#endif

// Gives values their registers as it goes, by Belady's rule: the one that is needed last gives way.
// The variables, masses and constants wait in the slots that have their numbers.
class Assembler {
public:
    X86 x86;
    List<size_t> starts;  // of the parts, which are functions that hand on nothing but slots
    int32_t slots;

    explicit Assembler(const amm_tape &tape)
        : slots(1 + tape.variables + tape.masses + tape.constants),
          first_result_(slots),
          one_(first_result_ - tape.constants),
          values_(first_result_ + tape.steps) {
        const amm_step *const steps = steps_of(tape);
        values_[abs(tape.value)].next_use = values_[abs(tape.radius)].next_use = tape.steps;
        List<Operands> later_uses(tape.steps);
        for (int i = tape.steps - 1; i >= 0; --i) {
            const Operands operands = operands_of(steps[i]);
            for (int k = 0; k < 3; ++k) later_uses[i][k] = values_[operands[k]].next_use;
            for (const int32_t value : operands) values_[value].next_use = i;
        }
        for (int32_t value = 0; value < first_result_; ++value) values_[value].slot = value;
        x86.bytes.reserve(12 * size_t(tape.steps));
        std::fill_n(needed_at_, X86::registers, never);
        for (int first = 0; first < tape.steps; first += part_size) {
            starts.push_back(x86.bytes.size());
            x86.begin_function();
            part_end_ = std::min(tape.steps, first + part_size);
            for (int i = first; i < part_end_; ++i)
                assemble(steps[i], later_uses[i], first_result_ + i);
            for (int own = 0; own < X86::registers; ++own) vacate(own);
            x86.end_function();
        }
    }

    int32_t slot_of(int32_t ref) const { return values_[abs(ref)].slot; }

private:
    using Operands = std::array<int32_t, 3>;
    static constexpr int part_size = 2000;
    static constexpr int32_t never = INT32_MAX, none = -1, in_use = -1;

    struct Value {
        int32_t next_use = never, slot = none, own = none;  // `own` is its register
    };

    Operands operands_of(const amm_step &step) const {
        if (step.operation == AMM_INVERSE) return {one_, step.left, 0};
        return {abs(step.left), abs(step.right), abs(step.addend)};
    }

    int least_needed() const {
        int32_t latest = 0;
        for (const int32_t use : needed_at_) latest = std::max(latest, use);
        return std::find(needed_at_, needed_at_ + X86::registers, latest) - needed_at_;
    }

    void vacate(int own) {
        Value &value = values_[holders_[own]];
        if (holders_[own] && value.slot == none && value.next_use != never) {
            if (free_slots_.empty()) free_slots_.push_back(slots++);
            x86.emit(X86::store, own, 0, {value.slot = free_slots_.back(), true});
            free_slots_.pop_back();
        }
        value.own = none, holders_[own] = 0, needed_at_[own] = never;
    }

    int take_a_register() {
        const int own = least_needed();
        vacate(own);
        needed_at_[own] = in_use;
        return own;
    }

    Operand place_of(int32_t number) const {
        const Value &value = values_[number];
        return value.own == none ? Operand{value.slot, true} : Operand{value.own, false};
    }

    int in_a_register(int32_t number) {
        if (Value &value = values_[number]; value.own == none) {
            const int own = take_a_register();
            x86.emit(X86::load, own, 0, {value.slot, true});
            holders_[value.own = own] = number;
        }
        return values_[number].own;
    }

    // Whether it is needed before some value that has a register now.
    bool deserves_a_register(int32_t number) const {
        const int32_t use = values_[number].next_use;
        return use < part_end_ && use < needed_at_[least_needed()];
    }

    // The operand from `first` on that is needed last, among those that `is_fit`; else `none`.
    template <class Fit>
    int needed_last(const Operands &operands, int first, Fit is_fit) const {
        int found = none;
        for (int k = first; k < 3; ++k)
            if (operands[k] && is_fit(k) &&
                (found == none ||
                 values_[operands[k]].next_use > values_[operands[found]].next_use))
                found = k;
        return found;
    }

    void assemble(const amm_step &step, const Operands &later_uses, int32_t result) {
        const Operands operands = operands_of(step);
        for (int k = 0; k < 3; ++k) {
            Value &value = values_[operands[k]];
            value.next_use = later_uses[k];
            if (value.own != none) needed_at_[value.own] = in_use;
        }
        // One operand can stay in memory, which is shorter than loading it for a later use.
        const bool commutes =
            step.operation == AMM_MUL || (step.operation == AMM_ADD && step.right > 0);
        const int stays = needed_last(operands, !commutes,
                                      [&](int k) { return values_[operands[k]].own == none; });
        for (int k = 0; k < 3; ++k)
            if (operands[k] && k != stays) in_a_register(operands[k]);
        const int own =
            step.addend ? multiply_add(step, operands) : other_operation(step, operands);
        for (const int32_t number : operands) {
            Value &value = values_[number];
            if (value.own != none) needed_at_[value.own] = value.next_use;
            if (value.next_use == never && number >= first_result_ && value.slot != none)
                free_slots_.push_back(std::exchange(value.slot, none));
        }
        holders_[values_[result].own = own] = result;
        needed_at_[own] = values_[result].next_use;
    }

    // One whose register the result may take, or else `none`.
    int spent_operand(const Operands &operands) const {
        const int k =
            needed_last(operands, 0, [&](int k) { return values_[operands[k]].own != none; });
        return k == none || deserves_a_register(operands[k]) ? none : k;
    }

    int other_operation(const amm_step &step, const Operands &operands) {
        const int spent = spent_operand(operands);
        Operand first = place_of(operands[0]), second = place_of(operands[1]);
        if (first.is_slot) std::swap(first, second);
        const int own = spent == none ? take_a_register() : values_[operands[spent]].own;
        vacate(own);
        constexpr X86::Opcode opcodes[] = {X86::add, X86::mul, X86::div, X86::min, X86::max};
        x86.emit(step.right < 0 ? X86::sub : opcodes[step.operation - AMM_ADD], own, first.number,
                 second);
        return own;
    }

    // It overwrites one of its operands, which may have to be a copy.
    int multiply_add(const amm_step &step, const Operands &operands) {
        Operand places[] = {place_of(operands[0]), place_of(operands[1]), place_of(operands[2])};
        int spent = spent_operand(operands);
        if (spent == none) {
            spent = places[0].is_slot ? 0 : places[1].is_slot ? 1 : 2;
            const Operand original =
                std::exchange(places[spent], Operand{take_a_register(), false});
            x86.emit(X86::load, places[spent].number, 0, original);
        }
        const int own = places[spent].number;
        vacate(own);
        const int signs =
            (step.left < 0) * X86::minus_product + (step.addend < 0) * X86::minus_addend;
        if (spent == 1 || (spent == 2 && places[0].is_slot)) std::swap(places[0], places[1]);
        if (spent == 2)
            x86.emit(X86::fma231 + signs, own, places[0].number, places[1]);
        else if (places[2].is_slot)
            x86.emit(X86::fma213 + signs, own, places[1].number, places[2]);
        else
            x86.emit(X86::fma132 + signs, own, places[2].number, places[1]);
        return own;
    }

    int32_t first_result_, one_, part_end_;
    List<Value> values_;
    List<int32_t> free_slots_;
    int32_t holders_[X86::registers] = {}, needed_at_[X86::registers];
};

class MachineCode {
public:
    int32_t slots, value_slot, radius_slot;

    explicit MachineCode(const amm_tape &tape) {
        const Assembler assembler(tape);
        slots = assembler.slots;
        value_slot = assembler.slot_of(tape.value), radius_slot = assembler.slot_of(tape.radius);
        const List<uint8_t> &bytes = assembler.x86.bytes;
        starts_ = assembler.starts;
        starts_.insert(starts_.end(), 2, bytes.size());
        void *const memory =
            mmap(nullptr, bytes.size(), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);
        if (memory == MAP_FAILED) return;
        std::copy(bytes.begin(), bytes.end(), first_ = static_cast<uint8_t *>(memory));
        if (mprotect(first_, bytes.size(), PROT_READ | PROT_EXEC))
            munmap(std::exchange(first_, nullptr), bytes.size());
    }
    MachineCode(const MachineCode &) = delete;
    ~MachineCode() {
        if (first_) munmap(first_, starts_.back());
    }

    // Some systems allow no code to be made.
    bool is_usable() const { return first_; }

    // Each vector has its own slots, one after another.
    void run(real *storage, size_t vectors) const {
        const bool is_long = starts_.back() > long_code;
        for (const size_t *start = starts_.data(); start[0] < start[1]; ++start)
            for (size_t v = 0, next = start[1]; v < vectors; ++v) {
                const size_t end = start[1] + (start[2] - start[1]) * (v + 1) / vectors;
                for (; is_long && next < end; next += 64) __builtin_prefetch(first_ + next, 0, 2);
                reinterpret_cast<void (*)(real *)>(first_ + *start)(storage + v * slots);
            }
    }

private:
    // Beyond this it comes from main memory, which a core does not fetch instructions ahead from.
    static constexpr size_t long_code = 4 << 20;

    uint8_t *first_ = nullptr;
    List<size_t> starts_;
};

}  // namespace amm
