// The 24th Fibonacci number, the largest that fits 16 bits, by recursion. Leaves it in LR.
//
//   davit run examples/v2mp/fibonacci.asm

#include "macros.inc"

    add PC PC ~+:main

// Adds the Fibonacci number of R0 to R1, and keeps R0. Returns to LR.
:fibonacci
    stk 1 (BIT(R0) | BIT(LR))
    SUB_BYTE(R0, 1)
    IF_CARRY(:return)
    SUB_BYTE(R0, 1)
    IF_CARRY(:one)

    CALL_BACK(:fibonacci)
    ADD_BYTE(R0, 1)
    CALL_BACK(:fibonacci)
:return
    stk 0 (BIT(R0) | BIT(PC))   // what was LR goes to the PC
:one
    ADD_BYTE(R1, 1)
    BACK(:return)

:main
    SET(R0, 24)
    CALL_BACK(:fibonacci)
    HALT_WITH(R1)
