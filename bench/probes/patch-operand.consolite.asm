; Stores a counter into the operand of the next instruction, for ever.
        MOVI C 0x1
        MOVI D 0x2
        MOVI E patched
        ADD E D
round:
        ADD B C
        STOR B E
patched:
        MOVI F 0x0
        ADD A F
        JMPI round
