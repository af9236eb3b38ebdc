// Runs a device module's PTX on the host, behind fake_driver.cpp. A block's threads run one after
// another, each from one barrier to the next.
//
// ptx_translator.py turns the PTX into the steps below. Device code has no recursion, so in a
// thread every register, parameter and local array has one fixed place. Addresses are the host's
// own, but for those in shared memory, which count from its start.
#include <fenv.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "cuda/launch.h"
#include "thread_order.h"

namespace {

using Wide = __int128;

// The translator reads these names from this file.
enum class Code : int32_t {
    branch, call, leave, barrier, load, store, atomic_add, copy, scramble, convert, to_real, to_integer,
    select, compare, add, add_carry, subtract, multiply, multiply_high, divide, remainder, negate,
    absolute, minimum, maximum, bit_and, bit_or, bit_xor, bit_not, shift_left, shift_right,
    funnel_left, leading_zeros, extract_bits, insert_bits, permute, count_ones, reverse_bits, real_compare,
    real_add, real_subtract, real_multiply, real_fused, real_divide, real_negate, real_absolute,
    real_minimum, real_maximum, real_root, real_ceiling
};
enum Rounding { unspecified, nearest, upward, downward, toward_zero };
enum Relation { less = 1, equal = 2, greater = 4, unordered = 8 };

// All but `code`, the two widths and `mode` are numbers of registers. Constants lie in those below 0.
struct Step {
    Code code;
    int32_t guard, guard_value;
    int32_t bits, is_signed;  // of the sources
    int32_t result_bits;
    int32_t mode;  // a Rounding, some Relations, an alignment, a size or a step
    int32_t result, a, b, c, d;
    int32_t line, is_shared;
};

// A multiplication without a rounding mode, which ptxas may fuse into a sum that has none either.
struct Product {
    bool is_open;
    double left, right;
};

enum { thread_register, block_register, threads_register, blocks_register };

struct Constant {
    uint64_t value, is_private;  // then it is a place in each thread's own memory
};

struct Thread {
    uint64_t *registers;
    Product *products;
    char *memory;
    std::vector<int32_t> returns;  // the last is where it goes on
};

// The translator fills in the first members.
struct Module {
    const Step *steps;
    const Constant *constants;
    uint64_t *visits;
    uint64_t constant_count, register_count, private_bytes, static_shared_bytes, fuses;
};

// Only the pages that are used take any room.
template <class Item>
Item *zeros(size_t count) {
    return static_cast<Item *>(mmap(nullptr, count * sizeof(Item), PROT_READ | PROT_WRITE,
                                    MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
}

struct Loaded : Module {
    std::vector<Thread> threads;

    void add_thread() {
        const size_t count = constant_count + register_count;
        const Thread thread{zeros<uint64_t>(count) + constant_count,
                            zeros<Product>(count) + constant_count, zeros<char>(private_bytes)};
        for (size_t i = 0; i < constant_count; ++i)
            *(thread.registers - 1 - i) =
                constants[i].value + constants[i].is_private * uint64_t(thread.memory);
        threads.push_back(thread);
    }
};

struct Entry {
    Loaded *module;
    int32_t start;
    uint64_t parameter;  // its place in a thread's memory
};
std::map<std::string, Entry> entries;

// The launch in hand.
const Module *module;
Thread *thread;
alignas(64) char shared_memory[1 << 18];
size_t shared_bytes;

[[noreturn]] void fault(const Step &step, const char *what) {
    fprintf(stderr, "line %d of the PTX: %s\n", step.line, what);
    _Exit(70);
}

uint64_t low_bits(Wide value, int bits) { return uint64_t(value & ((Wide{1} << bits) - 1)); }

Wide integer(uint64_t content, int bits, bool is_signed) {
    const Wide value = low_bits(content, bits);
    return is_signed && value >> (bits - 1) ? value - (Wide{1} << bits) : value;
}

double real(uint64_t content) {
    double value;
    memcpy(&value, &content, sizeof value);
    return value;
}

uint64_t content_of(double value) {
    uint64_t content;
    memcpy(&content, &value, sizeof value);
    return content;
}

template <class Number>
int relation(Number a, Number b) {
    return a < b ? less : a == b ? equal : a > b ? greater : unordered;
}

uint64_t permuted(uint64_t bytes, uint64_t choices) {
    uint64_t result = 0;
    for (int place = 0; place < 4; ++place) {
        const int choice = choices >> 4 * place & 15, byte = bytes >> 8 * (choice & 7) & 255;
        result |= uint64_t(choice & 8 ? (byte >> 7) * 255 : byte) << 8 * place;
    }
    return result;
}

Wide integer_result(const Step &step, bool &carry) {
    const uint64_t *r = thread->registers;
    const int bits = step.bits;
    const auto source = [&](int index) { return integer(r[index], bits, step.is_signed); };
    const Wide a = source(step.a), b = source(step.b);
    const uint32_t shift = r[step.b];
    switch (step.code) {
    case Code::convert: return a;
    case Code::select: return r[step.c] ? a : b;
    case Code::compare: return (relation(a, b) & step.mode) != 0;
    case Code::add: return a + b;
    case Code::add_carry: {
        const Wide sum = Wide{low_bits(a, bits)} + low_bits(b, bits) + (step.mode && carry);
        carry = sum >> bits;
        return sum;
    }
    case Code::subtract: return a - b;
    case Code::multiply: return a * b + r[step.c];
    case Code::multiply_high: return a * b >> bits;
    case Code::divide: return b ? a / b : (fault(step, "division by zero"), 0);
    case Code::remainder: return b ? a % b : (fault(step, "division by zero"), 0);
    case Code::negate: return -a;
    case Code::absolute: return a < 0 ? -a : a;
    case Code::minimum: return a < b ? a : b;
    case Code::maximum: return a > b ? a : b;
    case Code::bit_and: return a & b;
    case Code::bit_or: return a | b;
    case Code::bit_xor: return a ^ b;
    case Code::bit_not: return ~a;
    case Code::shift_left: return shift < 64 ? a << shift : 0;
    case Code::shift_right: return a >> (shift < 64 ? shift : 64);
    case Code::funnel_left: return (b << 32 | a) << (r[step.c] & 31) >> 32;
    case Code::leading_zeros: return a ? __builtin_clzll(a) - (64 - bits) : bits;
    case Code::count_ones: return __builtin_popcountll(a);
    case Code::reverse_bits: {
        Wide reversed = 0;
        for (int bit = 0; bit < bits; ++bit) reversed = reversed << 1 | (a >> bit & 1);
        return reversed;
    }
    case Code::extract_bits: return integer(a >> (b & 63), r[step.c], step.is_signed);
    case Code::insert_bits: {
        const Wide field = Wide{low_bits(-1, r[step.d])} << r[step.c];
        return (b & ~field) | (a << r[step.c] & field);
    }
    case Code::permute: return permuted(b << 32 | a, r[step.c]);
    default: fault(step, "not an integer's step");
    }
}

double sum(const Step &step, double a, double b, double sign) {
    const Product &first = thread->products[step.a], &second = thread->products[step.b];
    if (module->fuses && step.mode == unspecified) {
        if (first.is_open) return fma(first.left, first.right, sign * b);
        if (second.is_open) return fma(sign * second.left, second.right, a);
    }
    return a + sign * b;
}

// Not inlined, so that the arithmetic stays between the changes of the rounding mode.
__attribute__((noipa)) double real_result(const Step &step) {
    const uint64_t *r = thread->registers;
    const double a = real(r[step.a]), b = real(r[step.b]);
    switch (step.code) {
    case Code::to_real: return step.is_signed ? double(int64_t(integer(r[step.a], step.bits, true)))
                                              : double(low_bits(r[step.a], step.bits));
    case Code::real_add: return sum(step, a, b, 1);
    case Code::real_subtract: return sum(step, a, b, -1);
    case Code::real_multiply: return a * b;
    case Code::real_fused: return fma(a, b, real(r[step.c]));
    case Code::real_divide: return a / b;
    case Code::real_negate: return -a;
    case Code::real_absolute: return fabs(a);
    case Code::real_minimum: return fmin(a, b);
    case Code::real_maximum: return fmax(a, b);
    case Code::real_root: return sqrt(a);
    case Code::real_ceiling: return ceil(a);
    default: fault(step, "not a real's step");
    }
}

void run_real(const Step &step) {
    static const int modes[] = {FE_TONEAREST, FE_TONEAREST, FE_UPWARD, FE_DOWNWARD, FE_TOWARDZERO};
    uint64_t *r = thread->registers;
    Product product{};
    if (step.code == Code::real_multiply)
        product = {step.mode == unspecified, real(r[step.a]), real(r[step.b])};
    if (step.code == Code::real_negate) {
        product = thread->products[step.a];
        product.left = -product.left;
    }
    if (step.mode > nearest) fesetround(modes[step.mode]);
    r[step.result] = content_of(real_result(step));
    if (step.mode > nearest) fesetround(FE_TONEAREST);
    thread->products[step.result] = product;
}

// Towards zero, and clamped to the type's range.
Wide truncated(double value, int bits, bool is_signed) {
    if (isnan(value)) return Wide{1} << (bits - 1);
    const Wide top = (Wide{1} << (bits - is_signed)) - 1, bottom = is_signed ? -top - 1 : 0;
    return value >= double(top) ? top : value <= double(bottom) ? bottom : Wide(value);
}

void *place(const Step &step) {
    const uint64_t address = thread->registers[step.a] + thread->registers[step.b];
    if (address % step.mode) fault(step, "misaligned access");
    if (step.is_shared && uint32_t(address) + step.bits / 8 > shared_bytes)
        fault(step, "an access beyond the block's shared memory");
    if (step.is_shared) return shared_memory + uint32_t(address);
    return reinterpret_cast<void *>(address);
}

// Returns whether the thread has come to a barrier, and not to its end.
bool run_thread() {
    uint64_t *r = thread->registers;
    std::vector<int32_t> &returns = thread->returns;
    int32_t next = returns.back();
    returns.pop_back();
    bool carry = false;
    const auto set = [&](const Step &step, Wide value) {
        r[step.result] = low_bits(value, step.result_bits);
        thread->products[step.result].is_open = false;
    };
    while (true) {
        const Step &step = module->steps[next++];
        if ((r[step.guard] != 0) != step.guard_value) continue;
        ++module->visits[step.line];
        uint64_t content = 0;
        switch (step.code) {
        case Code::branch: next = step.mode; break;
        case Code::call: returns.push_back(next), next = step.mode; break;
        case Code::barrier: returns.push_back(next); return true;
        case Code::leave:
            if (returns.empty()) return false;
            next = returns.back(), returns.pop_back();
            break;
        case Code::load:
        case Code::atomic_add:
            memcpy(&content, place(step), step.bits / 8);
            if (const uint64_t total = content + r[step.c]; step.code == Code::atomic_add)
                memcpy(place(step), &total, step.bits / 8);
            set(step, integer(content, step.bits, step.is_signed));
            break;
        case Code::store: memcpy(place(step), &r[step.c], step.bits / 8); break;
        case Code::copy: memcpy((void *)r[step.a], (void *)r[step.b], step.mode); break;
        case Code::scramble: memset((void *)r[step.a], 0xa5, step.mode); break;
        case Code::to_integer:
            set(step, truncated(real(r[step.a]), step.result_bits, step.is_signed));
            break;
        case Code::real_compare:
            set(step, (relation(real(r[step.a]), real(r[step.b])) & step.mode) != 0);
            break;
        default:
            if (step.code == Code::to_real || step.code > Code::real_compare)
                run_real(step);
            else
                set(step, integer_result(step, carry));
        }
    }
}

void run_block(const Entry &entry, unsigned threads, ThreadOrder &order) {
    memset(shared_memory, garbage, shared_bytes);
    for (unsigned number = 0; number < threads; ++number)
        entry.module->threads[number].returns = {entry.start};
    for (unsigned waiting = threads; waiting;) {
        waiting = 0;
        for (const unsigned number : order.of(threads))
            thread = &entry.module->threads[number], waiting += run_thread();
        if (waiting % threads) fail("only some threads came to a barrier");
    }
}

}  // namespace

extern "C" {

char *ptx_shared_memory() { return shared_memory; }

// Its arrays stay the caller's, who may change the steps between launches.
void *ptx_load(const Module *given) { return new Loaded{*given}; }

void ptx_entry(void *loaded, const char *name, int32_t start, uint64_t parameter) {
    entries[name] = {static_cast<Loaded *>(loaded), start, parameter};
}

void ptx_fuse(void *loaded, bool fuses) { static_cast<Loaded *>(loaded)->fuses = fuses; }

void emulate_launch(const char *kernel, unsigned blocks, unsigned threads, unsigned dynamic_bytes,
                    const amm::Launch *arguments) {
    static std::mutex lock;
    const std::lock_guard guard(lock);
    const Entry &entry = entries.at(kernel);
    module = entry.module;
    shared_bytes = module->static_shared_bytes + dynamic_bytes;
    while (entry.module->threads.size() < threads) entry.module->add_thread();
    ThreadOrder order;
    for (const unsigned block : order.of(blocks)) {
        for (unsigned number = 0; number < threads; ++number) {
            const Thread &own = entry.module->threads[number];
            memcpy(own.memory + entry.parameter, arguments, sizeof *arguments);
            own.registers[thread_register] = number, own.registers[threads_register] = threads;
            own.registers[block_register] = block, own.registers[blocks_register] = blocks;
        }
        run_block(entry, threads, order);
    }
}
}
