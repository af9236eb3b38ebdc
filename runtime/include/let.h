// The notation of a generated kernel. Include it last.
//
// `let(a, b * c)` means `const real a = b * c`. Where a is kept is each target's business: its
// storage header defines step_a, which loads the operands that are not in registers, and stores a
// if it has to wait. A value that is not at hand in a function is not declared there.
#pragma once

#define let(name, expression) step_##name(expression)
#define fma AMM_MULTIPLY_ADD  // a * b + c, with one rounding where the target can
