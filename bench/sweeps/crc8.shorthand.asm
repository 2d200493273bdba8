; The CRC-8 of the bytes 0 to 199, a bit at a time, under a trial polynomial and starting value.
; In:  r0 = the polynomial, r1 = the starting value, each 0 to 255.
; Out: r2 = the CRC.

crc=r2
byte=r3
bits=r4
top=r5
one=r6
zero=r7
end=r8

    lc one 1
    lc zero 0
    lc end 200
    lc byte 0
    cpy crc r1
next_byte:
    xor crc crc byte
    lc bits 8
next_bit:
    cpy top crc 7
    cpy crc crc -1
    beq top zero shifted
    xor crc crc r0
shifted:
    sub bits bits one
    bne bits zero next_bit
    add byte byte one
    bne byte end next_byte
    sys 0
