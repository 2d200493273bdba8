// Counts the steps that the Collatz sequence takes from 27 to 1. Leaves the count in LR.
//
//   davit run examples/v2mp/collatz.asm

#include "macros.inc"

#const START 27
#alias N R0
#alias STEPS R1

    SET(N, START)
:step
    SUB_BYTE(N, 1)
    IF_ZERO(:done)
    ADD_BYTE(N, 1)
    ADD_BYTE(STEPS, 1)

    DIVIDE(N, 2)
    IF_CARRY(:odd)
    BACK(:step)
:odd
    MULTIPLY(N, 6)      // N was 2k + 1 and is now k, so 3N + 1 is 6k + 4
    ADD_BYTE(N, 4)
    BACK(:step)
:done
    HALT_WITH(STEPS)
