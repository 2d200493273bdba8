; Made by bench/examples/naive.rs from the .tiny file of the same name.
    MOVI SP stack
    PUSH N
    CALL main
halt:
    JMPI halt
seed:
    0x0000
checksum:
    0x0000
text:
    0x8000
keys:
    0x8fa0
codes:
    0x97a0
letter:
    PUSH FP
    MOV FP SP
    MOVI A seed
    PUSH A
    MOVI A seed
    LOAD A A
    PUSH A
    MOVI A seed
    LOAD A A
    PUSH A
    MOVI A 0x7
    MOV B A
    POP A
    SHL A B
    MOV B A
    POP A
    XOR A B
    POP B
    STOR A B
    MOVI A seed
    PUSH A
    MOVI A seed
    LOAD A A
    PUSH A
    MOVI A seed
    LOAD A A
    PUSH A
    MOVI A 0x9
    MOV B A
    POP A
    SHRL A B
    MOV B A
    POP A
    XOR A B
    POP B
    STOR A B
    MOVI A seed
    PUSH A
    MOVI A seed
    LOAD A A
    PUSH A
    MOVI A seed
    LOAD A A
    PUSH A
    MOVI A 0x8
    MOV B A
    POP A
    SHL A B
    MOV B A
    POP A
    XOR A B
    POP B
    STOR A B
    MOVI A seed
    LOAD A A
    PUSH A
    MOVI A 0x30
    MOV B A
    POP A
    AND A B
    PUSH A
    MOVI A 0x0
    MOV B A
    POP A
    CMP A B
    JEQ letter_3
    MOVI A 0x0
    JMPI letter_4
letter_3:
    MOVI A 0x1
letter_4:
    TST A A
    JEQ letter_1
    MOVI A seed
    LOAD A A
    PUSH A
    MOVI A 0x3
    MOV B A
    POP A
    AND A B
    JMPI letter_end
    JMPI letter_2
letter_1:
letter_2:
    MOVI A seed
    LOAD A A
    PUSH A
    MOVI A 0x1
    MOV B A
    POP A
    AND A B
    JMPI letter_end
letter_end:
    MOV SP FP
    POP FP
    RET 0x0
find:
    PUSH FP
    MOV FP SP
    MOVI B 0x2
    ADD SP B
    MOVI A 0x2
    ADD A FP
    PUSH A
    MOVI A 0xfffc
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x9e37
    MOV B A
    POP A
    MUL A B
    PUSH A
    MOVI A 0x6
    MOV B A
    POP A
    SHRL A B
    POP B
    STOR A B
find_5:
    MOVI A keys
    LOAD A A
    PUSH A
    MOVI A 0x2
    ADD A FP
    LOAD A A
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    LOAD A A
    PUSH A
    MOVI A 0x0
    MOV B A
    POP A
    CMP A B
    JNE find_7
    MOVI A 0x0
    JMPI find_8
find_7:
    MOVI A 0x1
find_8:
    PUSH A
    MOVI A keys
    LOAD A A
    PUSH A
    MOVI A 0x2
    ADD A FP
    LOAD A A
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    LOAD A A
    PUSH A
    MOVI A 0xfffc
    ADD A FP
    LOAD A A
    MOV B A
    POP A
    CMP A B
    JNE find_9
    MOVI A 0x0
    JMPI find_10
find_9:
    MOVI A 0x1
find_10:
    MOV B A
    POP A
    AND A B
    TST A A
    JEQ find_6
    MOVI A 0x2
    ADD A FP
    PUSH A
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x1
    MOV B A
    POP A
    ADD A B
    PUSH A
    MOVI A 0x3ff
    MOV B A
    POP A
    AND A B
    POP B
    STOR A B
    JMPI find_5
find_6:
    MOVI A 0x2
    ADD A FP
    LOAD A A
    JMPI find_end
find_end:
    MOV SP FP
    POP FP
    RET 0x2
put:
    PUSH FP
    MOV FP SP
    MOVI A checksum
    PUSH A
    MOVI A checksum
    LOAD A A
    PUSH A
    MOVI A 0x21
    MOV B A
    POP A
    MUL A B
    PUSH A
    MOVI A 0xfffc
    ADD A FP
    LOAD A A
    MOV B A
    POP A
    XOR A B
    POP B
    STOR A B
put_end:
    MOV SP FP
    POP FP
    RET 0x2
compress:
    PUSH FP
    MOV FP SP
    MOVI B 0xa
    ADD SP B
    MOVI A 0x2
    ADD A FP
    PUSH A
    MOVI A text
    LOAD A A
    PUSH A
    MOVI A 0x0
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    LOAD A A
    POP B
    STOR A B
    MOVI A 0x4
    ADD A FP
    PUSH A
    MOVI A 0x4
    POP B
    STOR A B
    MOVI A 0x6
    ADD A FP
    PUSH A
    MOVI A 0x1
    POP B
    STOR A B
compress_11:
    MOVI A 0x6
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0xfffc
    ADD A FP
    LOAD A A
    MOV B A
    POP A
    CMP A B
    JB compress_13
    MOVI A 0x0
    JMPI compress_14
compress_13:
    MOVI A 0x1
compress_14:
    TST A A
    JEQ compress_12
    MOVI A 0x8
    ADD A FP
    PUSH A
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x4
    MOV B A
    POP A
    MUL A B
    PUSH A
    MOVI A text
    LOAD A A
    PUSH A
    MOVI A 0x6
    ADD A FP
    LOAD A A
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    LOAD A A
    MOV B A
    POP A
    ADD A B
    PUSH A
    MOVI A 0x1
    MOV B A
    POP A
    ADD A B
    POP B
    STOR A B
    MOVI A 0xa
    ADD A FP
    PUSH A
    MOVI A 0x8
    ADD A FP
    LOAD A A
    PUSH A
    CALL find
    POP B
    STOR A B
    MOVI A keys
    LOAD A A
    PUSH A
    MOVI A 0xa
    ADD A FP
    LOAD A A
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    LOAD A A
    TST A A
    JEQ compress_15
    MOVI A 0x2
    ADD A FP
    PUSH A
    MOVI A codes
    LOAD A A
    PUSH A
    MOVI A 0xa
    ADD A FP
    LOAD A A
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    LOAD A A
    POP B
    STOR A B
    JMPI compress_16
compress_15:
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    CALL put
    MOVI A 0x4
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x300
    MOV B A
    POP A
    CMP A B
    JB compress_19
    MOVI A 0x0
    JMPI compress_20
compress_19:
    MOVI A 0x1
compress_20:
    TST A A
    JEQ compress_17
    MOVI A keys
    LOAD A A
    PUSH A
    MOVI A 0xa
    ADD A FP
    LOAD A A
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    PUSH A
    MOVI A 0x8
    ADD A FP
    LOAD A A
    POP B
    STOR A B
    MOVI A codes
    LOAD A A
    PUSH A
    MOVI A 0xa
    ADD A FP
    LOAD A A
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    PUSH A
    MOVI A 0x4
    ADD A FP
    LOAD A A
    POP B
    STOR A B
    MOVI A 0x4
    ADD A FP
    PUSH A
    MOVI A 0x4
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x1
    MOV B A
    POP A
    ADD A B
    POP B
    STOR A B
    JMPI compress_18
compress_17:
compress_18:
    MOVI A 0x2
    ADD A FP
    PUSH A
    MOVI A text
    LOAD A A
    PUSH A
    MOVI A 0x6
    ADD A FP
    LOAD A A
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    LOAD A A
    POP B
    STOR A B
compress_16:
    MOVI A 0x6
    ADD A FP
    PUSH A
    MOVI A 0x6
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x1
    MOV B A
    POP A
    ADD A B
    POP B
    STOR A B
    JMPI compress_11
compress_12:
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    CALL put
compress_end:
    MOV SP FP
    POP FP
    RET 0x2
main:
    PUSH FP
    MOV FP SP
    MOVI B 0x2
    ADD SP B
    MOVI A seed
    PUSH A
    MOVI A 0x1
    POP B
    STOR A B
main_21:
    MOVI A 0xfffc
    ADD A FP
    LOAD A A
    TST A A
    JEQ main_22
    MOVI A 0x2
    ADD A FP
    PUSH A
    MOVI A 0x0
    POP B
    STOR A B
main_23:
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x7d0
    MOV B A
    POP A
    CMP A B
    JB main_25
    MOVI A 0x0
    JMPI main_26
main_25:
    MOVI A 0x1
main_26:
    TST A A
    JEQ main_24
    MOVI A text
    LOAD A A
    PUSH A
    MOVI A 0x2
    ADD A FP
    LOAD A A
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    PUSH A
    CALL letter
    POP B
    STOR A B
    MOVI A keys
    LOAD A A
    PUSH A
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x3ff
    MOV B A
    POP A
    AND A B
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    PUSH A
    MOVI A 0x0
    POP B
    STOR A B
    MOVI A 0x2
    ADD A FP
    PUSH A
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x1
    MOV B A
    POP A
    ADD A B
    POP B
    STOR A B
    JMPI main_23
main_24:
    MOVI A 0x7d0
    PUSH A
    CALL compress
    MOVI A 0xfffc
    ADD A FP
    PUSH A
    MOVI A 0xfffc
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x1
    MOV B A
    POP A
    SUB A B
    POP B
    STOR A B
    JMPI main_21
main_22:
    MOVI A checksum
    LOAD A A
    JMPI main_end
main_end:
    MOV SP FP
    POP FP
    RET 0x2
stack:
    0x0000
