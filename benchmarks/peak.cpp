// Prints the multiply-adds a second that one core reaches when nothing but arithmetic limits it.
#include <chrono>
#include <cstdio>

#include "arithmetic/lanes.h"

int main(int argc, char **) {
    constexpr int chains = 12, repeats = 30'000'000;
    const amm::real factor = amm::splat(0.5 * argc), term = amm::splat(argc);
    amm::real values[chains], total{};
    for (int i = 0; i < chains; ++i) values[i] = amm::splat(i);
    const auto start = std::chrono::steady_clock::now();
    for (int repeat = 0; repeat < repeats; ++repeat) {
        AMM_UNROLL
        for (amm::real &value : values) value = value * factor + term;
    }
    for (const amm::real &value : values) total += value;
    asm volatile("" : : "m"(total));
    const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - start;
    std::printf("%g\n", double(chains) * repeats * AMM_LANES / seconds.count());
}
