// Embeds a fatbin under this name, in the section where CUDA's tools look.
#pragma once

#define AMM_EMBED_FATBIN(name, path)                                                              \
    asm(".pushsection .nv_fatbin, \"a\"\n.balign 16\n.globl " #name "\n.hidden " #name "\n" #name \
        ":\n.incbin \"" path "\"\n.popsection\n");                                                \
    extern "C" __attribute__((visibility("hidden"))) const char name[]
