; Counts the changes of input 0, which it polls through a subroutine.
        MOVI SP stack
        MOVI D 0x1
wait:
        CALL key
        CMP B C
        JEQ wait
        MOV C B
        ADD A D
        JMPI wait
key:
        INPUT B E
        RET
stack:
        0x0000
