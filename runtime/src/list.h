// A std::vector whose code stays hidden in its library, as ours does. That of a plain one would be
// exported, and a program could then bind it to the copy in a library for another CPU.
#pragma once

#include <vector>

namespace amm {

template <class Item>
struct OwnAllocator : std::allocator<Item> {
    using std::allocator<Item>::allocator;

    template <class Other>
    struct rebind {
        using other = OwnAllocator<Other>;
    };
};

template <class Item>
using List = std::vector<Item, OwnAllocator<Item>>;

}  // namespace amm
