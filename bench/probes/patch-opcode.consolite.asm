; Turns an ADD into a SUB and back, for ever.
        MOVI C 0x100
round:
        LOADI D patched
        XOR D C
        STORI D patched
patched:
        ADD A B
        ADD B D
        JMPI round
