// Deals a tape's instructions out to a block's strands, level by level.
#pragma once

#include <functional>
#include <queue>

#include "../unsigner.h"
#include "request.h"

namespace amm {

// It keeps the held result, and touches no slot.
constexpr Instruction idle{zero_slot, Instruction::held, one_slot, zero_slot};

// The instructions that read each result, in the tape's order.
class Readers {
public:
    explicit Readers(const Unsigner &tape) : starts_(tape.instructions.size() + 2) {
        const auto each_reading = [&](auto visit) {
            for (const Instruction &step : tape.instructions)
                for_each_operand(step, [&](uint32_t value) {
                    if (value >= tape.preloaded)
                        visit(value - tape.preloaded, step.result - tape.preloaded);
                });
        };
        each_reading([&](uint32_t read, uint32_t) { ++starts_[read + 2]; });
        for (size_t i = 1; i < starts_.size(); ++i) starts_[i] += starts_[i - 1];
        readers_.resize(starts_.back());
        each_reading(
            [&](uint32_t read, uint32_t reader) { readers_[starts_[read + 1]++] = reader; });
    }

    const uint32_t *begin(uint32_t index) const { return readers_.data() + starts_[index]; }
    const uint32_t *end(uint32_t index) const { return begin(index + 1); }

private:
    List<uint32_t> starts_, readers_;
};

// A strand goes on with a reader of its last result if it can, which saves a load and mostly a
// store too. Otherwise it takes the earliest instruction that is ready. The tape's order keeps few
// values alive, so none may run more than `window` ahead of it.
class Levels {
public:
    List<Instruction> rows;  // still on numbers of values

    Levels(const Unsigner &tape, const Readers &readers, int strands, uint32_t window)
        : tape_(tape),
          readers_(readers),
          window_(window),
          missing_(tape.instructions.size()),
          state_(tape.instructions.size()) {
        for (uint32_t index = 0; index < missing_.size(); ++index) {
            for_each_operand(tape.instructions[index],
                             [&](uint32_t value) { missing_[index] += value >= tape.preloaded; });
            if (!missing_[index]) ready_.push(index);
        }
        List<Instruction> row(strands, idle);
        while (oldest_ < state_.size()) {
            const size_t start = rows.size();
            for (int count = 0; count < level_rows; ++count) {
                for (Instruction &step : row) step = step.result ? reader_of(step.result) : idle;
                for (Instruction &step : row) step = step.result ? step : earliest();
                rows.insert(rows.end(), row.begin(), row.end());
            }
            pass_barrier(start);
        }
    }

private:
    enum State : uint8_t { waiting, in_this_level, visible };
    static constexpr int most_tried = 8;

    Instruction taken(uint32_t index) {
        state_[index] = in_this_level;
        return tape_.instructions[index];
    }

    Instruction reader_of(uint32_t value) {
        const uint32_t index = value - tape_.preloaded, *const first = readers_.begin(index);
        for (auto reader = first; reader < readers_.end(index) && reader < first + most_tried;
             ++reader) {
            Instruction step = tape_.instructions[*reader];
            const bool lacks_others = missing_[*reader] > (state_[index] != visible);
            if (state_[*reader] != waiting || lacks_others || *reader >= oldest_ + window_)
                continue;
            if (step.right == value && step.addend < Instruction::held)
                std::swap(step.left, step.right);
            if (step.left != value && step.addend != value) continue;
            (step.left == value ? step.left : step.addend) = Instruction::held;
            taken(*reader);
            return step;
        }
        return idle;
    }

    Instruction earliest() {
        while (!ready_.empty() && state_[ready_.top()] != waiting) ready_.pop();
        if (ready_.empty() || ready_.top() >= oldest_ + window_) return idle;
        return taken(ready_.top());
    }

    void pass_barrier(size_t start) {
        for (size_t place = start; place < rows.size(); ++place) {
            if (!rows[place].result) continue;
            const uint32_t index = rows[place].result - tape_.preloaded;
            state_[index] = visible;
            for (auto reader = readers_.begin(index); reader < readers_.end(index); ++reader)
                if (--missing_[*reader] == 0 && state_[*reader] == waiting) ready_.push(*reader);
        }
        while (oldest_ < state_.size() && state_[oldest_] != waiting) ++oldest_;
    }

    const Unsigner &tape_;
    const Readers &readers_;
    const uint32_t window_;
    uint32_t oldest_ = 0;    // that is still waiting
    List<uint8_t> missing_;  // operands that are not yet visible to all strands
    List<State> state_;
    std::priority_queue<uint32_t, List<uint32_t>, std::greater<>> ready_;
};

}  // namespace amm
