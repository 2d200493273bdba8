; Stores a counter into the operand of the next instruction, for ever.
    lc r1 1
    lc r2 9             ; the address of that operand
round:
    add r4 r4 r1
    st r4 r2 r3
    lc r5 0
    add r0 r0 r5
    b round
