// Encodes the few instructions that a kernel needs: in EVEX for AVX-512, and else in VEX.
#pragma once

#include "../list.h"

#include "arithmetic/lanes.h"

namespace amm {

// A vector register, or else a slot in memory.
struct Operand {
    int32_t number;
    bool is_slot;
};

class X86 {
public:
    static constexpr bool is_evex = AMM_LANES == 8;
    static constexpr int registers = is_evex ? 32 : 16;

    // Those from 0x90 on are in the opcode map 0F38, and the others in 0F. A multiply-add is named
    // for the places of its two factors and its addend, and its signs are added to its opcode.
    enum Opcode : uint8_t {
        load = 0x28,
        store = 0x29,
        add = 0x58,
        mul = 0x59,
        sub = 0x5c,
        min = 0x5d,
        div = 0x5e,
        max = 0x5f,
        fma132 = 0x98,
        fma213 = 0xa8,
        fma231 = 0xb8,
    };
    static constexpr int minus_addend = 2, minus_product = 4;

    List<uint8_t> bytes;

    // A move has no second operand, and passes 0.
    void emit(int opcode, int first, int second, Operand third) {
        const int bank = is_evex && third.number / bank_size < banks ? third.number / bank_size : 0;
        const int last = third.is_slot ? bank_registers[bank] : third.number;
        const int is_fma = opcode >= 0x90, map = 1 + is_fma;
        const int high_bits = (~first & 8) << 4 | (~last & 16) << 2 | (~last & 8) << 2;
        if (is_evex)
            put(0x62, high_bits | (~first & 16) | map, 0x85 | (~second & 15) << 3,
                0x40 | (~second & 16) >> 1);
        else if (is_fma || last >= 8)
            put(0xc4, high_bits | map, is_fma << 7 | (~second & 15) << 3 | 5);
        else
            put(0xc5, (high_bits & 0x80) | (~second & 15) << 3 | 5);
        const int operands = (first & 7) << 3 | (last & 7);
        if (!third.is_slot) return put(opcode, 0xc0 | operands);
        // EVEX counts a one-byte distance in vectors.
        const int distance = (third.number - middle_of(bank)) * int(sizeof(real));
        const int shortened = is_evex ? third.number - middle_of(bank) : distance;
        if (shortened == int8_t(shortened)) return put(opcode, 0x40 | operands, shortened);
        put(opcode, 0x80 | operands);
        put_long(distance);
    }

    // Of a function whose one argument points to the slots.
    void begin_function() {
        put(0xf3, 0x0f, 0x1e, 0xfa);                          // endbr64
        put(0x53, 0x55, 0x41, 0x55, 0x41, 0x56, 0x41, 0x57);  // push rbx, rbp, r13, r14, r15
        for (int bank = banks - 1; bank >= 0; --bank) {
            const int base = bank_registers[bank];
            put(0x48 | (base & 8) >> 1, 0x8d, 0x87 | (base & 7) << 3);  // lea base, [rdi + ...]
            put_long(middle_of(bank) * sizeof(real));
        }
    }

    void end_function() { put(0x41, 0x5f, 0x41, 0x5e, 0x41, 0x5d, 0x5d, 0x5b, 0xc3); }

private:
    // A large kernel waits for its instructions, so each bank of slots has a register that reaches
    // them with one byte. The first is rdi. Using rsp or r12 would take a byte more.
    static constexpr int bank_size = 256, banks = 14;
    static constexpr int bank_registers[banks] = {7, 0, 1, 2, 3, 5, 6, 8, 9, 10, 11, 13, 14, 15};

    static constexpr int middle_of(int bank) { return bank * bank_size + bank_size / 2; }

    template <class... Bytes>
    void put(Bytes... each) {
        (bytes.push_back(uint8_t(each)), ...);
    }
    void put_long(int32_t value) { put(value, value >> 8, value >> 16, value >> 24); }
};

}  // namespace amm
