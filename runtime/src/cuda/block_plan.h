// Plans a tape for a block of threads: as many samples at once as its shared memory holds.
#pragma once

#include <algorithm>

#include "levels.h"

namespace amm {

struct BlockShape {
    int threads, samples_of_a_thread;
    int number_bytes;
    uint32_t shared_bytes;
};

// Shared memory serves so many bytes in one turn, each from its own place in a row of banks. With
// few samples, several strands share a turn, unless their slots lie in the same banks.
constexpr int bank_row_bytes = 128;

enum Access { left_load, right_load, addend_load, store, access_kinds };

// Calls visit(field, kind) for each access to memory.
template <class Step, class Visit>
void for_each_access(Step &step, Visit visit) {
    if (step.left != Instruction::held) visit(step.left, left_load);
    if (step.right != one_slot) visit(step.right, right_load);
    if (step.addend != zero_slot && step.addend < Instruction::held)
        visit(step.addend, addend_load);
    if (step.result) visit(step.result, store);
}

// Puts slots in place of the values of the rows and the outputs. So many neighbouring strands as
// are `sharing` take one turn, if their slots differ modulo that. So each value gets the residue
// that is free in most of its turns.
class SlotAllocation {
public:
    uint32_t slots;

    SlotAllocation(List<Instruction> &rows, const Unsigner &tape, int strands, int sharing,
                   List<uint32_t> &outputs)
        : slots(tape.preloaded),
          sharing_(sharing),
          turns_(tape.values),
          residues_(access_kinds * rows.size() / sharing),
          free_(sharing) {
        List<uint32_t> slot_of(tape.values), unread(tape.values), released;
        for (const uint32_t output : outputs) unread[output] = 1;
        for (Instruction &step : rows)
            for_each_access(step,
                            [&](uint32_t value, int kind) { unread[value] += kind != store; });
        for (size_t place = 0; place < rows.size(); ++place) {
            if (!unread[rows[place].result]) rows[place].result = zero_slot;
            for_each_access(rows[place], [&](uint32_t value, int kind) {
                if (sharing > 1) turns_[value].push_back(place / sharing * access_kinds + kind);
            });
        }
        for (uint32_t value = 0; value < tape.preloaded; ++value)
            occupy(value, slot_of[value] = value);
        for (size_t place = 0; place < rows.size(); ++place) {
            for_each_access(rows[place], [&](uint32_t &field, int kind) {
                if (kind == store) occupy(field, slot_of[field] = best_slot(field));
                if (kind != store && --unread[field] == 0 && field >= tape.preloaded)
                    released.push_back(slot_of[field]);
                field = slot_of[field];
            });
            // Until the barrier, another strand may still be reading them.
            if ((place + 1) % (strands * level_rows)) continue;
            for (const uint32_t slot : released) free_[slot % sharing].push_back(slot);
            released.clear();
        }
        for (uint32_t &output : outputs) output = slot_of[output];
    }

private:
    void occupy(uint32_t value, uint32_t slot) {
        for (const uint32_t turn : turns_[value]) residues_[turn] |= 1 << slot % sharing_;
    }

    uint32_t best_slot(uint32_t value) {
        int best = 0;
        std::pair<int, int> least{INT32_MAX, 0};
        for (int residue = 0; residue < sharing_; ++residue) {
            int conflicts = 0;
            for (const uint32_t turn : turns_[value]) conflicts += residues_[turn] >> residue & 1;
            if (std::pair cost{conflicts, -int(free_[residue].size())}; cost < least)
                best = residue, least = cost;
        }
        for (; free_[best].empty(); ++slots) free_[slots % sharing_].push_back(slots);
        const uint32_t slot = free_[best].back();
        free_[best].pop_back();
        return slot;
    }

    const int sharing_;
    List<List<uint32_t>> turns_;  // by value
    List<uint16_t> residues_;     // by turn, a bit for each
    List<List<uint32_t>> free_;   // by residue
};

class BlockPlan {
public:
    BlockListing listing;  // without addresses
    List<Fraction> constants;
    List<Instruction> instructions;
    List<ShortInstruction> short_instructions;  // the same, if the slots are in shared memory
    bool is_shared = true;

    // No plan of this tape has fewer slots than about `least_slots`.
    BlockPlan(const amm_tape &tape, bool with_radius, BlockShape shape, int least_slots)
        : shape_(shape) {
        Unsigner steps(tape, with_radius ? tape.steps : tape.operations);
        outputs_ = {steps.number_of(tape.value)};
        outputs_.push_back(with_radius ? steps.number_of(tape.radius) : outputs_[0]);
        constants = steps.constants;
        const Readers readers(steps);
        for (int samples = shape.threads * shape.samples_of_a_thread; samples; samples /= 2) {
            const int room = shape.shared_bytes / shape.number_bytes / samples;
            for (const int lookahead : {64, 16, 4}) {
                if (room < least_slots) break;
                plan(steps, readers, samples, lookahead);
                if (listing.slots <= room) {
                    for (const auto [result, left, right, addend] : instructions)
                        short_instructions.push_back(
                            {uint16_t(result), uint16_t(left), uint16_t(right), uint16_t(addend)});
                    return;
                }
            }
        }
        is_shared = false;
        plan(steps, readers, samples_in_device_memory, 4);
    }

    amm_plan_model model() const {
        double accesses = 0, turns = 0;
        const int sharing = sharing_of(listing.samples);
        for (size_t first = 0; first < instructions.size(); first += sharing) {
            List<uint32_t> slots[access_kinds];
            for (size_t place = first; place < first + sharing; ++place)
                for_each_access(instructions[place], [&](uint32_t slot, int kind) {
                    slots[kind].push_back(slot), ++accesses;
                });
            for (List<uint32_t> &own : slots) turns += turns_for(own, sharing);
        }
        const double bytes = accesses * shape_.number_bytes;
        const double step_bytes = is_shared ? sizeof(ShortInstruction) : sizeof(Instruction);
        return {listing.samples,
                listing.slots,
                listing.rows / level_rows,
                is_shared ? bytes : 0,
                is_shared ? 0 : bytes,
                is_shared ? turns * sharing * shape_.number_bytes : 0,
                instructions.size() * step_bytes / listing.samples};
    }

private:
    static constexpr int samples_in_device_memory = 4;  // their doubles fill one of its sectors

    int sharing_of(int samples) const {
        return is_shared ? std::max(1, bank_row_bytes / shape_.number_bytes / samples) : 1;
    }

    // Strands that read one slot get it in one turn.
    static int turns_for(List<uint32_t> &slots, int sharing) {
        std::sort(slots.begin(), slots.end());
        slots.erase(std::unique(slots.begin(), slots.end()), slots.end());
        int by_residue[bank_row_bytes] = {}, most = 0;
        for (const uint32_t slot : slots) most = std::max(most, ++by_residue[slot % sharing]);
        return most;
    }

    // The lookahead is in levels.
    void plan(const Unsigner &steps, const Readers &readers, int samples, int lookahead) {
        const int strands = shape_.threads / std::max(1, samples / shape_.samples_of_a_thread);
        instructions = Levels(steps, readers, strands, lookahead * strands * level_rows).rows;
        List<uint32_t> outputs = outputs_;
        const int slots =
            SlotAllocation(instructions, steps, strands, sharing_of(samples), outputs).slots;
        listing = {nullptr,
                   nullptr,
                   int(instructions.size()) / strands,
                   strands,
                   samples,
                   slots,
                   int(steps.preloaded),
                   outputs[0],
                   outputs[1]};
        instructions.resize(instructions.size() + strands * level_rows, idle);
    }

    const BlockShape shape_;
    List<uint32_t> outputs_;
};

}  // namespace amm
