// The fast tier on a CPU, in its three forms: interpreted, assembled from the tape, or compiled by
// `make build`. Each rounds where the tape says, so all give the same bits.
#pragma once

#include "../loaded_tape.h"
#include "interpreter.h"
#include "kernel_table.h"
#include "machine_code.h"

namespace amm {

// The interpreter takes several vectors at once, which hides its decoding.
struct Doubles {
    static constexpr int vectors = 4;
    real of[vectors];

    template <class Operation>
    AMM_INLINE static Doubles each(Operation operation) {
        Doubles found;
        AMM_UNROLL
        for (int v = 0; v < vectors; ++v) found.of[v] = operation(v);
        return found;
    }
    AMM_INLINE static Doubles exactly(double value) {
        return each([=](int) { return splat(value); });
    }
};

inline void interpret_doubles(const Listing &listing, Doubles *slots) {
    for (int i = 0; i < listing.instruction_count; ++i) {
        const auto [result, left, right, addend] = listing.instructions[i];
        const real *const a = slots[left].of, *const b = slots[right].of;
        if (__builtin_expect(addend < Instruction::invert, 1))
            slots[result] = Doubles::each(
                [&, c = slots[addend].of](int v) { return AMM_MULTIPLY_ADD(a[v], b[v], c[v]); });
        else
            slots[result] = Doubles::each([&, kind = addend](int v) {
                return kind == Instruction::invert ? 1 / a[v]
                       : kind == Instruction::min  ? lesser(a[v], b[v])
                                                   : greater(a[v], b[v]);
            });
    }
}

class FastTier {
public:
    static constexpr size_t most_vectors = Doubles::vectors;

    // How many it is best to run at once.
    size_t vectors;

    // For so many points.
    FastTier(const Program &program, uint64_t points) : program_(program) {
        amm_loaded_tape &loaded = *program.loaded;
        const bool pays = (loaded.points += points) >= points_that_pay;
        const bool is_wanted = loaded.form == AMM_AS_IT_PAYS ? pays : loaded.form == AMM_ASSEMBLED;
        if (!loaded.compiled) {
            const std::lock_guard lock(loaded.making);
            if (can_assemble && is_wanted && !loaded.code)
                loaded.code = {new MachineCode(loaded.tape), [](MachineCode *own) { delete own; }};
            if (loaded.code && loaded.code->is_usable()) code_ = loaded.code.get();
            if (!code_ && !loaded.with_radius)
                loaded.with_radius = std::make_unique<Plan>(loaded.tape, true);
            if (!code_) listing_ = &loaded.with_radius->listing;
        }
        slots_ = listing_ ? listing_->slots : code_ ? code_->slots : compiled().slots;
        // Code that outgrows the second-level cache is fetched once for several vectors, unless
        // their values would then cost even more to fetch.
        const bool is_long = loaded.tape.steps > (lanes == 8 ? 56000 : 42000);
        const bool is_wide = slots_ * sizeof(real) > (1 << 20);
        vectors = listing_ || (is_long && !is_wide) ? most_vectors : is_long ? 2 : 1;
        storage_.reset(new real[vectors * slots_]);
        preload();
    }

    // F with its EIA radius, at up to `vectors` points.
    void run(const Point *points, size_t count, Interval *found) {
        run_steps(points, count, found);
        for (size_t v = 0; v < count; ++v)
            found[v] = after_the_kernel(program_, points[v].x, found[v]);
    }

    // Without the outer factor.
    void run_steps(const Point *points, size_t count, Interval *found) {
        if (listing_)
            interpret(points, count, found);
        else if (code_)
            run_assembled(points, count, found);
        else
            run_compiled(points, count, found);
        for (size_t v = 0; v < count; ++v)
            found[v].middle += 0.;  // the forms' zeros differ in sign
    }

private:
    static constexpr uint64_t points_that_pay = 512;

    static real value_of(Fraction exact) { return splat(exact.numerator / exact.denominator); }

    const KernelTable &compiled() const {
        return *static_cast<const KernelTable *>(program_.loaded->compiled);
    }

    real *slots(size_t vector) { return storage_.get() + vector * slots_; }
    Doubles *interleaved() { return reinterpret_cast<Doubles *>(storage_.get()); }

    void preload() {
        for (size_t v = 0; v < vectors; ++v) {
            real *const masses = (code_ ? slots(v) + 1 : inputs_[v]) + variables;
            for (int i = 0; i < program_.mass_count; ++i)
                masses[i] = value_of(program_.masses.of_loop[i]);
            const amm_tape &tape = *program_.tape;
            real *const constants = slots(v) + 1 + variables + program_.mass_count;
            for (int i = 0; code_ && i < tape.constants; ++i)
                constants[i] =
                    value_of({constants_of(tape)[i].numerator, constants_of(tape)[i].denominator});
        }
        if (!listing_) return;
        const auto rounded = [](Fraction exact) {
            return Doubles::exactly(exact.numerator / exact.denominator);
        };
        preload_slots(program_, *listing_, interleaved(), rounded);
    }

    void interpret(const Point *points, size_t count, Interval *found) {
        Doubles *const slots = interleaved();
        for (int j = 0; j < variables; ++j)
            slots[first_variable_slot + j] =
                Doubles::each([&](size_t v) { return points[lesser(v, count - 1)].x[j]; });
        interpret_doubles(*listing_, slots);
        for (size_t v = 0; v < count; ++v)
            found[v] = {slots[listing_->value_slot].of[v], slots[listing_->radius_slot].of[v]};
    }

    void run_assembled(const Point *points, size_t count, Interval *found) {
        for (size_t v = 0; v < count; ++v) std::copy_n(points[v].x, variables, slots(v) + 1);
        code_->run(slots(0), count);
        const double sign = program_.tape->value < 0 ? -1 : 1;
        for (size_t v = 0; v < count; ++v)
            found[v] = {sign * slots(v)[code_->value_slot], slots(v)[code_->radius_slot]};
    }

    void run_compiled(const Point *points, size_t count, Interval *found) {
        const KernelTable &table = compiled();
        for (size_t v = 0; v < count; ++v) std::copy_n(points[v].x, variables, inputs_[v]);
        for (int part = 0; part < table.part_count; ++part)
            for (size_t v = 0; v < count; ++v) table.parts[part](inputs_[v], slots(v));
        for (size_t v = 0; v < count; ++v)
            table.read_results(slots(v), found[v].middle, found[v].radius);
    }

    const Program &program_;
    const Listing *listing_ = nullptr;
    const MachineCode *code_ = nullptr;
    real inputs_[most_vectors][most_variables + most_masses];
    size_t slots_;
    std::unique_ptr<real[]> storage_;
};

}  // namespace amm
