% Euclid's algorithm with the test moved to the end of the loop. That saves steps, and faults if y is 0.

#next
    MOD x y
    MOV y x
    MOV s y
    BEQ y 0
    HLT
    JMP next
