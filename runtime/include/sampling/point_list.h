// The points of a rule that lists them, piece by piece, since it cannot find one from
// its index. A piece stands for a fixed number of samples, however many points it turns out to
// hold.
#pragma once

#include <stddef.h>
#include <stdint.h>

namespace amm {

class PointList {
public:
    // A piece's points have the indices from its number times this on.
    static constexpr uint64_t indices_of_a_piece = 1 << 20;
    // So many harmless points follow the last, to fill its vectors.
    static constexpr size_t padding = 64;

    virtual ~PointList() = default;
    virtual uint64_t samples_of_a_piece() const = 0;
    virtual void start_scramble(uint32_t scramble) = 0;
    // Returns how many points it has. Each is a row of ln x, and then the inverse of its density.
    virtual size_t list(uint64_t piece, const double *&rows) = 0;
};

}  // namespace amm
