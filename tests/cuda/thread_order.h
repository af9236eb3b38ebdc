// What emulation.h and ptx_machine.cpp share. $FAKE_CUDA_ORDER says in which order they run the
// blocks, and between any two barriers the threads: forward, backward or shuffled.
#pragma once

#include <stdio.h>
#include <stdlib.h>

#include <algorithm>
#include <numeric>
#include <random>
#include <string>
#include <vector>

constexpr char garbage = char(0xff);  // what memory starts as. In a double it is NaN
constexpr size_t guard_bytes = 1024;

[[noreturn]] inline void fail(const char *what) {
    fprintf(stderr, "%s\n", what);
    _Exit(70);
}

class ThreadOrder {
public:
    std::vector<unsigned> of(unsigned count) {
        std::vector<unsigned> numbers(count);
        std::iota(numbers.begin(), numbers.end(), 0);
        if (name_ == "backward") std::reverse(numbers.begin(), numbers.end());
        if (name_ == "shuffled") std::shuffle(numbers.begin(), numbers.end(), random_);
        return numbers;
    }

private:
    const std::string name_ = getenv("FAKE_CUDA_ORDER") ?: "shuffled";
    std::minstd_rand random_;
};
