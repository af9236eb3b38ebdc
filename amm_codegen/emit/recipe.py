"""What goes into a library and how it is compiled, for a folder's Makefile and for Ninja."""

# Contraction into fused multiply-adds is wanted, and the round-off bounds allow for it.
COMMON_FLAGS = "-std=c++17 -O2 -ffp-contract=fast -fno-math-errno -fPIC -fvisibility=hidden"
# Straight-line kernels run as fast under -Os, and compile in half the time.
KERNEL_FLAGS = "-Os"
# Kernels that span several files pass thousands of values through memory, on which these passes
# of GCC take quadratic time. Without them it is seven times as fast, for a tenth more code.
LARGE_KERNEL_GCC_FLAGS = (
    "-fno-dse -fno-tree-dse -fno-tree-fre -fno-tree-pre -fno-code-hoisting -fno-tree-pta "
    "-fno-tree-dominator-opts -fno-tree-sink -fno-gcse -fno-rerun-cse-after-loop -fno-ipa-cp "
    "-fno-ipa-sra -fno-ipa-modref -fno-ipa-icf -fno-tree-forwprop -fno-tree-ccp -fno-tree-vrp "
    "-fno-schedule-insns2 -fira-region=one --param=ipa-max-aa-steps=0 "
    "--param=max-cselib-memory-locations=10 --param=max-cse-insns=20 --param=max-combine-insns=2"
)
# Each library must call its own code, even beside one that was built for another CPU.
LINK_FLAGS = "-shared -Wl,-Bsymbolic"
NVCC_FLAGS = "-std=c++17 -O2 -Xptxas -v"

ANY_CPU_SOURCES = ("entry.cpp",)
HOST_SOURCES = ("density.cpp", "moment.cpp")
