// The interned DAG of dag.py.
#pragma once

#include <stdlib.h>

#include <map>
#include <vector>

#include "loops.h"

using Ref = int32_t;
enum Op : int32_t { INPUT, CONSTANT, ADD, MUL, INVERSE, MIN, MAX };

inline int sign_of(int64_t number) { return number < 0 ? -1 : 1; }

// SplitMix64: a fixed bijection under which sums no longer add up.
inline uint64_t scrambled(uint64_t word) {
    word += 0x9e3779b97f4a7c15;
    word = (word ^ word >> 30) * 0xbf58476d1ce4e5b9;
    word = (word ^ word >> 27) * 0x94d049bb133111eb;
    return word ^ word >> 31;
}

// Numbers things in the order in which they first come. The caller keeps the things themselves.
class Numbering {
public:
    explicit Numbering(size_t expected = 0) {
        size_t size = 64;
        while (size < 2 * expected) size *= 2;
        cells_.resize(size);
    }

    // That of an earlier thing for which is_same(number) holds, or else `next`.
    template <class Same>
    int32_t find_or_add(uint64_t hash, int32_t next, Same is_same) {
        if (2 * count_ >= cells_.size()) grow();
        const uint32_t tag = hash >> 32;
        for (size_t at = tag;; ++at) {
            Cell &cell = cells_[at & (cells_.size() - 1)];
            if (cell.number < 0) return ++count_, cell = {tag, next}, next;
            if (cell.tag == tag && is_same(cell.number)) return cell.number;
        }
    }

private:
    struct Cell {
        uint32_t tag = 0;
        int32_t number = -1;
    };

    void grow() {
        Numbering larger(cells_.size());
        for (const auto [tag, number] : cells_)
            if (number >= 0) larger.find_or_add(uint64_t{tag} << 32, number, [](int) { return 0; });
        *this = std::move(larger);
    }

    std::vector<Cell> cells_;
    size_t count_ = 0;
};

struct Dag {
    static constexpr Ref one = 1;

    std::vector<Node> nodes{{CONSTANT, 0, 0, -1}};
    std::vector<Ratio> ratios;
    std::map<std::pair<int64_t, int64_t>, Ref> by_ratio;
    Numbering numbering;
};
