// A tape, with what has been planned from it for this machine. Threads share it.
#pragma once

#include <atomic>
#include <memory>
#include <mutex>

#include "library.h"
#include "list.h"

namespace amm {

// Steps as the interpreter takes them, with the arrays that its Listing points to.
struct Plan {
    List<Fraction> constants;
    List<Instruction> instructions;
    Listing listing;

    // Of F alone, or with its bound.
    Plan(const amm_tape &tape, bool with_radius);
    Plan(const Plan &) = delete;
};

class MachineCode;
class DeviceTape;

}  // namespace amm

struct amm_loaded_tape {
    const amm_tape &tape;
    const void *compiled;  // in an integral's own library: a KernelTable, or a fatbin
    int form;
    amm::Plan of_value{tape, false};  // for the slow tiers

    // The fast tier's, which are made when they are first needed.
    std::mutex making{};
    std::unique_ptr<const amm::Plan> with_radius{};
    std::unique_ptr<amm::MachineCode, void (*)(amm::MachineCode *)> code{nullptr, nullptr};
    std::unique_ptr<amm::DeviceTape, void (*)(amm::DeviceTape *)> on_device{nullptr, nullptr};
    std::atomic<uint64_t> points{0};  // that it has been asked for
};
