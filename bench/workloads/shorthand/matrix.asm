; Products of random 16 x 16 matrices of bytes. Indexing, multiplying and summing are each a small subroutine.
; In:  r15:r14 = number of products (0 means 65536).
; Out: r5:r4 = the checksum.
;
; The matrices are at 0x2000 and 0x2100.

value=r0        ; the arguments and results of the subroutines
other=r1
page=r2
sum=r3
check_lo=r4
check_hi=r5
i=r6
j=r7
k=r8
seed_lo=r9
seed_hi=r10
one=r11
size=r12
kept=r13

    lc one 1
    lc size 16
product:
    lc i 0
fill:
    js random
    lc page 0x20
    st value i page
    js random
    lc page 0x21
    st value i page
    add i i one
    bge i one fill
next_row:
    lc j 0
next_column:
    lc k 0
    lc sum 0
term:
    cpy value i
    cpy other k
    lc page 0x20
    js element
    cpy kept value
    cpy value k
    cpy other j
    lc page 0x21
    js element
    cpy other kept
    js multiply
    add sum sum value
    add k k one
    blt k size term
    js fold
    add j j one
    blt j size next_column
    add i i one
    blt i size next_row
    sub r14 r14 one
    sbc r15
    or value r14 r15
    bge value one product
    sys 0

random: 0               ; seed = seed * 261 + 1
    cpy value seed_lo -2
    cpy other seed_hi -2
    add seed_hi seed_hi other
    cpy other seed_lo 6
    add seed_hi seed_hi other
    add seed_hi seed_hi seed_lo
    or value value one
    add seed_lo seed_lo value
    adc seed_hi
    cpy value seed_hi
    ret

fold: 0
    add check_lo check_lo sum
    adc check_hi
    add check_hi check_hi check_lo
    ret

element: 1              ; r1 = the element in row r1 and column r2 of page r3
    cpy r0 r1 -4
    or r0 r0 r2
    ld r1 r0 r3
    ret

multiply: 3             ; r3 = r3 * r4
    lc r0 0
    lc r1 0
next_bit:
    cpy r2 r4 -7
    beq r2 r1 shift
    add r0 r0 r3
shift:
    cpy r3 r3 -1
    cpy r4 r4 1
    bne r4 r1 next_bit
    cpy r3 r0
    ret
