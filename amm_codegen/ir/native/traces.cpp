// Dirac traces by following spinor loops. amplitude/traces.py has the method.
#include <string.h>

#include "loops.h"

namespace {

enum : int8_t { UNIT = -1, P_SLASH = -2, X_SLASH = -3, Q_SLASH = -4 };
constexpr int most_slots = 64;

uint64_t bit(int slot) { return uint64_t{1} << slot; }

struct Strings {
    int8_t content[most_slots], following[most_slots], preceding[most_slots];
    uint64_t all_slots;

    // For one choice of chiralities. Edge i is the spinor index that leads into slot i.
    int64_t follow_loops(uint64_t barred) const {
        int doublings = 0;
        bool negative = false, backward = false;
        for (uint64_t unvisited = all_slots; unvisited; doublings += 2) {
            const int start = __builtin_ctzll(unvisited);
            bool spin = false, odd_x = false;
            int edge = start;
            do {
                unvisited ^= bit(edge);
                const int slot = backward ? preceding[edge] : edge, held = content[slot];
                const bool is_paired = held >= 0, is_x = held == X_SLASH, is_q = held == Q_SLASH;
                const int exit = is_paired ? held : slot;
                const bool bar = barred >> slot & 1;
                const bool reverses = is_paired & (bar == (barred >> exit & 1));
                negative ^=
                    (reverses & (spin ^ (exit < slot))) | (is_x & (spin ^ bar)) | (is_q & bar);
                spin ^= reverses | is_q;
                backward ^= reverses;
                odd_x ^= is_x;
                doublings += is_paired;
                edge = backward ? exit : following[exit];
            } while (edge != start);
            if (odd_x || spin) return 0;
        }
        // Each loop gives a factor 2, and so does each contraction, which was passed twice.
        return (negative ? -1 : 1) * (int64_t{1} << doublings / 2);
    }
};

}  // namespace

void quarter_traces(size_t count, int lines, const int8_t *rows, const int8_t *places,
                    const int8_t *skeleton, int traces, const int8_t *lengths, int64_t *values) {
    Strings strings;
    uint64_t last_slots = 0, gammas = 0, flippable[most_slots];
    int length = 0, long_traces = 0;
    for (int trace = 0; trace < traces; ++trace) {
        const int first = length;
        length += lengths[trace];
        for (int slot = first; slot < length; ++slot) {
            strings.following[slot] = slot + 1 < length ? slot + 1 : first;
            strings.preceding[strings.following[slot]] = slot;
            gammas |= skeleton[slot] == UNIT ? 0 : bit(slot);
        }
        last_slots |= bit(length - 1);
        if (lengths[trace] > 2) flippable[long_traces++] = bit(length) - bit(first);
    }
    strings.all_slots = bit(length) - 1;
    memcpy(strings.content, skeleton, length);
    // A trace is the sum of its two chiralities. They are equal if it is short, and by parity the
    // first of the others can be fixed too.
    const int flips = long_traces ? long_traces - 1 : 0;
    for (const int8_t *row = rows; count--; row += lines) {
        uint64_t barred = gammas;
        for (int line = 0; line < lines; ++line)
            barred |= uint64_t{row[line] != UNIT} << places[line];
        for (int shift = 1; shift < most_slots; shift *= 2) barred ^= barred << shift;
        int64_t sum = 0;
        if (!(barred & last_slots)) {  // else some trace has an odd number of gammas
            for (int line = 0; line < lines; ++line)
                strings.content[places[line]] = row[line] < 0 ? row[line] : places[row[line]];
            for (int choice = 1; choice <= 1 << flips; ++choice) {
                sum += strings.follow_loops(barred);
                if (choice < 1 << flips) barred ^= flippable[1 + __builtin_ctz(choice)];
            }
        }
        *values++ = sum >> (traces + flips);
    }
}
