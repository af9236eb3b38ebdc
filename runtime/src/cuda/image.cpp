// Embeds the runtime's device module, whose path is AMM_FATBIN.
#include "fatbin.h"

AMM_EMBED_FATBIN(amm_runtime_fatbin, AMM_FATBIN);
