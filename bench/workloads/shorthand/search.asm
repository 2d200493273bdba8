; Counts the matches of a four-letter word in 4 KB of random text over four letters, by plain comparison.
; Each text is searched for each of its first 16 words.
; In:  r15:r14 = number of texts (0 means 65536).
; Out: r1:r0 = the checksum.

check_lo=r0
check_hi=r1
lo=r2           ; the generator
hi=r3
at_lo=r4        ; where a match may start
at_hi=r5
text_lo=r6
text_hi=r7
word=r8         ; the low byte of the word's address
cursor=r9
t=r10
u=r11
one=r12
page=r13

    lc one 1
    lc lo 1
    lc page 0x40
next_text:
    lc at_lo 0
    cpy at_hi page
write:
    cpy t hi -7         ; 16-bit xorshift (7, 9, 8)
    cpy u lo 1
    or t t u
    xor hi hi t
    cpy t lo -7
    xor lo lo t
    cpy t hi 1
    xor lo lo t
    xor hi hi lo
    cpy t hi 6
    st t at_lo
    add at_lo at_lo one
    adc at_hi
    lc t 0x50
    blt at_hi t write

    lc word 0
next_word:
    cpy at_hi page
try:
    cpy text_lo at_lo
    cpy text_hi at_hi
    cpy cursor word
compare:
    ld t text_lo
    ld u cursor page
    bne t u advance
    add text_lo text_lo one
    adc text_hi
    add cursor cursor one
    cpy t cursor -6
    bge t one compare
    add check_lo check_lo at_lo
    adc check_hi
    add check_hi check_hi check_lo
advance:
    add at_lo at_lo one
    adc at_hi
    lc t 0x50
    blt at_hi t try
    cpy t one -2
    add word word t
    blt word page next_word

    sub r14 r14 one
    sbc r15
    or t r14 r15
    bge t one next_text
    sys 0
