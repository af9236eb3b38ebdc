// The one argument of every device kernel.
#pragma once

#include <stdint.h>

namespace amm {

// Some samples of one integral, with an array of `count` numbers for each quantity.
struct Columns {
    double *inputs;  // each variable's array, and then each mass's
    double *values, *radii;
    uint32_t count;
};

struct Request;
struct Tile;
struct TileSums;

struct Launch {
    uint32_t first, end;  // of the tiles, the passes or the samples that it takes
    const Request *requests;
    uint32_t request_count;
    int32_t stage;
    Tile *tiles;
    TileSums *sums;
    const Columns *columns;  // for a compiled kernel
    char *scratch;           // for the slots that do not fit in shared memory
    uint64_t scratch_of_a_block;
};

}  // namespace amm
