// A median-of-three filter over a pseudo-random stream, 250 samples per round, made of tiny leaf routines.
// In: R0 = rounds. Out: LR = the checksum.

#include "macros.inc"

#const ROUNDS 0
#const LEFT 2
#const SUM 4
#const SEED 6
#const OLDER 8
#const OLD 10
#const NEW 12

#begin_macro REPEAT(variable, label)
    GET(0, {variable})
    sub 0 0 1
    ldst 1 0
    cbx 0 0 1
    sub 3 3 ~+{label}
#end_macro

    PUT(ROUNDS, 0)
:round
    asgn 0 0 125
    shft 0 0 1
    PUT(LEFT, 0)
:sample
    CALL_AHEAD(:draw)
    CALL_AHEAD(:slide)
    CALL_AHEAD(:median)
    CALL_AHEAD(:fold)
    REPEAT(LEFT, :sample)
    REPEAT(ROUNDS, :round)
    GET(2, SUM)
    asgn 1 1 0
    sig

:median                                  // R0 = max(min(older, old), min(max(older, old), new))
    GET(0, OLDER)
    GET(1, OLD)
    CALL_AHEAD(:min)
    stk 1 0b0001
    GET(0, OLDER)
    CALL_AHEAD(:max)
    GET(1, NEW)
    CALL_AHEAD(:min)
    stk 0 0b0010
    CALL_AHEAD(:max)
    RETURN()

:min                                     // R0 = min(R0, R1)
    asgn 0 2 0
    sub 1 2 0
    cbx 0 1 1
    asgn 1 0 0
    RETURN()

:max                                     // R0 = max(R0, R1)
    asgn 1 2 0
    sub 0 2 0
    cbx 0 1 1
    asgn 1 0 0
    RETURN()

:draw                                    // R0 = the next sample
    GET(0, SEED)
    mul 0 1 0 141
    add 0 0 3
    PUT(SEED, 0)
    RETURN()

:slide                                   // takes R0 into the window
    GET(1, OLD)
    PUT(OLDER, 1)
    GET(1, NEW)
    ldst 1 0
    PUT(OLD, 1)
    RETURN()

:fold                                    // sum = sum * 31 + R0
    GET(1, SUM)
    mul 1 1 0 31
    add 0 1 0
    PUT(SUM, 1)
    RETURN()
