; Adds up the greatest common divisors of 24 seeded pairs of odd numbers, by Stein's method.
; In:  A = the seed, 0 to 65535.
; Out: B = the sum.
;
; C  pairs left    D, E  the pair    F  scratch    M  the constant 1

        MOVI SP 0x1000
        MOVI M 0x1
        MOVI C 0x18
pair:
        CALL random
        MOV D A
        OR D M
        CALL random
        MOV E A
        OR E M
reduce:
        CMP D E
        JEQ found
        CMP D E                 ; a jump clears the flags
        JA larger
        MOV F D
        MOV D E
        MOV E F
larger:
        SUB D E
strip:
        SHRL D M
        TST D M
        JEQ strip
        JMPI reduce
found:
        ADD B D
        SUB C M
        JNE pair
done:
        JMPI done

random:
        MOVI F 0x4e35
        MUL A F
        ADD A M
        RET
