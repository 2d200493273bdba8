; Made by bench/examples/naive.rs from the .tiny file of the same name.
    MOVI SP stack
    PUSH N
    CALL main
halt:
    JMPI halt
seed:
    0x0000
size:
    0x0000
cost:
    0x8000
distance:
    0x8480
keys:
    0x8900
nodes:
    0x9bc0
random:
    PUSH FP
    MOV FP SP
    MOVI A seed
    PUSH A
    MOVI A seed
    LOAD A A
    PUSH A
    MOVI A 0x6255
    MOV B A
    POP A
    MUL A B
    PUSH A
    MOVI A 0x3619
    MOV B A
    POP A
    ADD A B
    POP B
    STOR A B
    MOVI A seed
    LOAD A A
    PUSH A
    MOVI A 0x8
    MOV B A
    POP A
    SHRL A B
    JMPI random_end
random_end:
    MOV SP FP
    POP FP
    RET 0x0
swap:
    PUSH FP
    MOV FP SP
    MOVI B 0x2
    ADD SP B
    MOVI A 0x2
    ADD A FP
    PUSH A
    MOVI A 0xfff8
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0xfffa
    ADD A FP
    LOAD A A
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    LOAD A A
    POP B
    STOR A B
    MOVI A 0xfff8
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0xfffa
    ADD A FP
    LOAD A A
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    PUSH A
    MOVI A 0xfff8
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0xfffc
    ADD A FP
    LOAD A A
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    LOAD A A
    POP B
    STOR A B
    MOVI A 0xfff8
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0xfffc
    ADD A FP
    LOAD A A
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    PUSH A
    MOVI A 0x2
    ADD A FP
    LOAD A A
    POP B
    STOR A B
swap_end:
    MOV SP FP
    POP FP
    RET 0x6
exchange:
    PUSH FP
    MOV FP SP
    MOVI A keys
    LOAD A A
    PUSH A
    MOVI A 0xfffa
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0xfffc
    ADD A FP
    LOAD A A
    PUSH A
    CALL swap
    MOVI A nodes
    LOAD A A
    PUSH A
    MOVI A 0xfffa
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0xfffc
    ADD A FP
    LOAD A A
    PUSH A
    CALL swap
exchange_end:
    MOV SP FP
    POP FP
    RET 0x4
push:
    PUSH FP
    MOV FP SP
    MOVI B 0x2
    ADD SP B
    MOVI A size
    PUSH A
    MOVI A size
    LOAD A A
    PUSH A
    MOVI A 0x1
    MOV B A
    POP A
    ADD A B
    POP B
    STOR A B
    MOVI A 0x2
    ADD A FP
    PUSH A
    MOVI A size
    LOAD A A
    POP B
    STOR A B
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
    PUSH A
    MOVI A 0xfffa
    ADD A FP
    LOAD A A
    POP B
    STOR A B
    MOVI A nodes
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
    MOVI A 0xfffc
    ADD A FP
    LOAD A A
    POP B
    STOR A B
push_1:
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x1
    MOV B A
    POP A
    CMP A B
    JA push_3
    MOVI A 0x0
    JMPI push_4
push_3:
    MOVI A 0x1
push_4:
    PUSH A
    MOVI A keys
    LOAD A A
    PUSH A
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x2
    MOV B A
    POP A
    DIV A B
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    LOAD A A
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
    MOV B A
    POP A
    CMP A B
    JA push_5
    MOVI A 0x0
    JMPI push_6
push_5:
    MOVI A 0x1
push_6:
    MOV B A
    POP A
    AND A B
    TST A A
    JEQ push_2
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x2
    MOV B A
    POP A
    DIV A B
    PUSH A
    CALL exchange
    MOVI A 0x2
    ADD A FP
    PUSH A
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x2
    MOV B A
    POP A
    DIV A B
    POP B
    STOR A B
    JMPI push_1
push_2:
push_end:
    MOV SP FP
    POP FP
    RET 0x4
pop:
    PUSH FP
    MOV FP SP
    MOVI B 0x6
    ADD SP B
    MOVI A 0x2
    ADD A FP
    PUSH A
    MOVI A nodes
    LOAD A A
    PUSH A
    MOVI A 0x1
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    LOAD A A
    POP B
    STOR A B
    MOVI A 0x1
    PUSH A
    MOVI A size
    LOAD A A
    PUSH A
    CALL exchange
    MOVI A size
    PUSH A
    MOVI A size
    LOAD A A
    PUSH A
    MOVI A 0x1
    MOV B A
    POP A
    SUB A B
    POP B
    STOR A B
    MOVI A 0x4
    ADD A FP
    PUSH A
    MOVI A 0x1
    POP B
    STOR A B
pop_7:
    MOVI A 0x4
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x2
    MOV B A
    POP A
    MUL A B
    PUSH A
    MOVI A size
    LOAD A A
    MOV B A
    POP A
    CMP A B
    JBE pop_9
    MOVI A 0x0
    JMPI pop_10
pop_9:
    MOVI A 0x1
pop_10:
    TST A A
    JEQ pop_8
    MOVI A 0x6
    ADD A FP
    PUSH A
    MOVI A 0x4
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x2
    MOV B A
    POP A
    MUL A B
    POP B
    STOR A B
    MOVI A 0x6
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A size
    LOAD A A
    MOV B A
    POP A
    CMP A B
    JB pop_13
    MOVI A 0x0
    JMPI pop_14
pop_13:
    MOVI A 0x1
pop_14:
    PUSH A
    MOVI A keys
    LOAD A A
    PUSH A
    MOVI A 0x6
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x1
    MOV B A
    POP A
    ADD A B
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    LOAD A A
    PUSH A
    MOVI A keys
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
    CMP A B
    JB pop_15
    MOVI A 0x0
    JMPI pop_16
pop_15:
    MOVI A 0x1
pop_16:
    MOV B A
    POP A
    AND A B
    TST A A
    JEQ pop_11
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
    JMPI pop_12
pop_11:
pop_12:
    MOVI A keys
    LOAD A A
    PUSH A
    MOVI A 0x4
    ADD A FP
    LOAD A A
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    LOAD A A
    PUSH A
    MOVI A keys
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
    CMP A B
    JBE pop_19
    MOVI A 0x0
    JMPI pop_20
pop_19:
    MOVI A 0x1
pop_20:
    TST A A
    JEQ pop_17
    MOVI A 0x2
    ADD A FP
    LOAD A A
    JMPI pop_end
    JMPI pop_18
pop_17:
pop_18:
    MOVI A 0x4
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x6
    ADD A FP
    LOAD A A
    PUSH A
    CALL exchange
    MOVI A 0x4
    ADD A FP
    PUSH A
    MOVI A 0x6
    ADD A FP
    LOAD A A
    POP B
    STOR A B
    JMPI pop_7
pop_8:
    MOVI A 0x2
    ADD A FP
    LOAD A A
    JMPI pop_end
pop_end:
    MOV SP FP
    POP FP
    RET 0x0
relax:
    PUSH FP
    MOV FP SP
    MOVI B 0x2
    ADD SP B
    MOVI A 0x2
    ADD A FP
    PUSH A
    MOVI A distance
    LOAD A A
    PUSH A
    MOVI A 0xfffa
    ADD A FP
    LOAD A A
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    LOAD A A
    PUSH A
    MOVI A cost
    LOAD A A
    PUSH A
    MOVI A 0xfffc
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
    POP B
    STOR A B
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A distance
    LOAD A A
    PUSH A
    MOVI A 0xfffc
    ADD A FP
    LOAD A A
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    LOAD A A
    MOV B A
    POP A
    CMP A B
    JB relax_23
    MOVI A 0x0
    JMPI relax_24
relax_23:
    MOVI A 0x1
relax_24:
    TST A A
    JEQ relax_21
    MOVI A distance
    LOAD A A
    PUSH A
    MOVI A 0xfffc
    ADD A FP
    LOAD A A
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    PUSH A
    MOVI A 0x2
    ADD A FP
    LOAD A A
    POP B
    STOR A B
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0xfffc
    ADD A FP
    LOAD A A
    PUSH A
    CALL push
    JMPI relax_22
relax_21:
relax_22:
relax_end:
    MOV SP FP
    POP FP
    RET 0x4
search:
    PUSH FP
    MOV FP SP
    MOVI B 0x4
    ADD SP B
    MOVI A distance
    LOAD A A
    PUSH A
    MOVI A 0x0
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    PUSH A
    MOVI A 0x0
    POP B
    STOR A B
    MOVI A 0x0
    PUSH A
    MOVI A 0x0
    PUSH A
    CALL push
search_25:
    MOVI A size
    LOAD A A
    TST A A
    JEQ search_26
    MOVI A 0x2
    ADD A FP
    PUSH A
    CALL pop
    POP B
    STOR A B
    MOVI A 0x4
    ADD A FP
    PUSH A
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x18
    MOV B A
    POP A
    DIV A B
    PUSH A
    MOVI A 0x18
    MOV B A
    POP A
    MUL A B
    MOV B A
    POP A
    SUB A B
    POP B
    STOR A B
    MOVI A 0x4
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x0
    MOV B A
    POP A
    CMP A B
    JA search_29
    MOVI A 0x0
    JMPI search_30
search_29:
    MOVI A 0x1
search_30:
    TST A A
    JEQ search_27
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x1
    MOV B A
    POP A
    SUB A B
    PUSH A
    CALL relax
    JMPI search_28
search_27:
search_28:
    MOVI A 0x4
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x17
    MOV B A
    POP A
    CMP A B
    JB search_33
    MOVI A 0x0
    JMPI search_34
search_33:
    MOVI A 0x1
search_34:
    TST A A
    JEQ search_31
    MOVI A 0x2
    ADD A FP
    LOAD A A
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
    CALL relax
    JMPI search_32
search_31:
search_32:
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x18
    MOV B A
    POP A
    CMP A B
    JAE search_37
    MOVI A 0x0
    JMPI search_38
search_37:
    MOVI A 0x1
search_38:
    TST A A
    JEQ search_35
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x18
    MOV B A
    POP A
    SUB A B
    PUSH A
    CALL relax
    JMPI search_36
search_35:
search_36:
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x228
    MOV B A
    POP A
    CMP A B
    JB search_41
    MOVI A 0x0
    JMPI search_42
search_41:
    MOVI A 0x1
search_42:
    TST A A
    JEQ search_39
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x18
    MOV B A
    POP A
    ADD A B
    PUSH A
    CALL relax
    JMPI search_40
search_39:
search_40:
    JMPI search_25
search_26:
    MOVI A distance
    LOAD A A
    PUSH A
    MOVI A 0x23f
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    LOAD A A
    JMPI search_end
search_end:
    MOV SP FP
    POP FP
    RET 0x0
main:
    PUSH FP
    MOV FP SP
    MOVI B 0x4
    ADD SP B
    MOVI A 0x2
    ADD A FP
    PUSH A
    MOVI A 0x0
    POP B
    STOR A B
main_43:
    MOVI A 0xfffc
    ADD A FP
    LOAD A A
    TST A A
    JEQ main_44
    MOVI A 0x4
    ADD A FP
    PUSH A
    MOVI A 0x0
    POP B
    STOR A B
main_45:
    MOVI A 0x4
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x240
    MOV B A
    POP A
    CMP A B
    JB main_47
    MOVI A 0x0
    JMPI main_48
main_47:
    MOVI A 0x1
main_48:
    TST A A
    JEQ main_46
    MOVI A cost
    LOAD A A
    PUSH A
    MOVI A 0x4
    ADD A FP
    LOAD A A
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    PUSH A
    CALL random
    PUSH A
    MOVI A 0x1f
    MOV B A
    POP A
    AND A B
    PUSH A
    MOVI A 0x1
    MOV B A
    POP A
    ADD A B
    POP B
    STOR A B
    MOVI A distance
    LOAD A A
    PUSH A
    MOVI A 0x4
    ADD A FP
    LOAD A A
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    PUSH A
    MOVI A 0xffff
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
    JMPI main_45
main_46:
    MOVI A 0x2
    ADD A FP
    PUSH A
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x1f
    MOV B A
    POP A
    MUL A B
    PUSH A
    CALL search
    MOV B A
    POP A
    ADD A B
    POP B
    STOR A B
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
    JMPI main_43
main_44:
    MOVI A 0x2
    ADD A FP
    LOAD A A
    JMPI main_end
main_end:
    MOV SP FP
    POP FP
    RET 0x2
stack:
    0x0000
