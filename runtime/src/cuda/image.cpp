// Embeds the graph's fatbin, whose path is AMM_FATBIN, in the section where CUDA's tools look.
asm(".pushsection .nv_fatbin, \"a\"\n"
    ".balign 16\n"
    ".globl amm_fatbin\n"
    ".hidden amm_fatbin\n"
    "amm_fatbin:\n"
    ".incbin \"" AMM_FATBIN
    "\"\n"
    ".popsection\n");
