; Turns an add into a sub and back, for ever.
    lc r1 1
    lc r2 10            ; the address of that instruction
round:
    ld r4 r2 r3
    xor r4 r4 r1
    st r4 r2 r3
    add r0 r0 r5
    add r5 r5 r4
    b round
