"""What goes into a library and how it is compiled, for a folder's Makefile and for Ninja."""

# Contraction into fused multiply-adds is wanted, and the round-off bounds allow for it.
COMMON_FLAGS = "-std=c++17 -O2 -ffp-contract=fast -fno-math-errno -fPIC -fvisibility=hidden"
# Straight-line kernels run as fast under -Os, and compile in half the time.
KERNEL_FLAGS = "-Os"
# Each library must call its own code, even beside one that was built for another CPU.
LINK_FLAGS = "-shared -Wl,-Bsymbolic"
NVCC_FLAGS = "-std=c++17 -O2 -Xptxas -v"

ANY_CPU_SOURCES = ("entry.cpp",)
HOST_SOURCES = ("density.cpp", "moment.cpp")
