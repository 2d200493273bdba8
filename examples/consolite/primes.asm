; The sieve of Eratosthenes. Leaves the number of primes below 30,000 in A, and the largest of them in B.
;
;   davit run examples/consolite/primes.asm
;
; The sieve has a word for each number.
;
;   C  the number     D  its word     E  a multiple's word     F  the stride     G  the end of the sieve

        MOVI M 0x1
        MOVI N sieve
        MOVI G 0xea60           ; 2 * 30,000
        ADD G N
        MOVI C 0x1
next:
        ADD C M
        MOV F C
        ADD F C
        MOV D N
        ADD D F
        CMP D G
        JAE end
        LOAD E D
        TST E E                 ; every instruction writes the flags, so a test comes right before its jump
        JNE next

        ADD A M
        MOV B C
        MOV E D
strike:
        ADD E F
        JB next                 ; past the end of memory
        CMP E G
        JAE next
        STOR M E
        JMPI strike
end:
        JMPI end

sieve:
