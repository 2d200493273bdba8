// A median-of-three filter over a pseudo-random stream, 250 samples per round, made of tiny leaf routines.
// In: R0 = rounds. Out: LR = the checksum.

#const ROUNDS 0
#const LEFT 2
#const SUM 4
#const SEED 6
#const OLDER 8
#const OLD 10
#const NEW 12

#macro RETURN() stk 0 0b1000

#begin_macro READ(r, variable)
    asgn 2 2 {variable}
    ldst 0 {r}
#end_macro

#begin_macro WRITE(variable, r)
    asgn 2 2 {variable}
    ldst 1 {r}
#end_macro

#begin_macro CALL(routine)               // the routine must come later
    asgn 3 2 0
    add 2 2 6
    stk 1 0b0100
    add 3 3 ~{routine}
#end_macro

#begin_macro REPEAT(variable, label)
    READ(0, {variable})
    sub 0 0 1
    ldst 1 0
    cbx 0 0 1
    sub 3 3 ~+{label}
#end_macro

    WRITE(ROUNDS, 0)
:round
    asgn 0 0 125
    shft 0 0 1
    WRITE(LEFT, 0)
:sample
    CALL(:draw)
    CALL(:slide)
    CALL(:median)
    CALL(:fold)
    REPEAT(LEFT, :sample)
    REPEAT(ROUNDS, :round)
    READ(2, SUM)
    asgn 1 1 0
    sig

:median                                  // R0 = max(min(older, old), min(max(older, old), new))
    READ(0, OLDER)
    READ(1, OLD)
    CALL(:min)
    stk 1 0b0001
    READ(0, OLDER)
    CALL(:max)
    READ(1, NEW)
    CALL(:min)
    stk 0 0b0010
    CALL(:max)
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
    READ(0, SEED)
    mul 0 1 0 141
    add 0 0 3
    WRITE(SEED, 0)
    RETURN()

:slide                                   // takes R0 into the window
    READ(1, OLD)
    WRITE(OLDER, 1)
    READ(1, NEW)
    ldst 1 0
    WRITE(OLD, 1)
    RETURN()

:fold                                    // sum = sum * 31 + R0
    READ(1, SUM)
    mul 1 1 0 31
    add 0 1 0
    WRITE(SUM, 1)
    RETURN()
