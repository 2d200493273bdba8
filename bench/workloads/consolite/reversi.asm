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
nodes:
    0x0000
best_move:
    0x0000
flipped:
    0x0000
listed:
    0x0000
board:
    0x8000
weights:
    0x80c8
steps:
    0x8190
flips:
    0x81a0
moves:
    0x83a0
random:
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
    JMPI random_end
random_end:
    MOV SP FP
    POP FP
    RET 0x0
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
worth:
    PUSH FP
    MOV FP SP
    MOVI A 0xfffc
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x4
    MOV B A
    POP A
    CMP A B
    JA worth_3
    MOVI A 0x0
    JMPI worth_4
worth_3:
    MOVI A 0x1
worth_4:
    TST A A
    JEQ worth_1
    MOVI A 0xfffc
    ADD A FP
    PUSH A
    MOVI A 0x9
    PUSH A
    MOVI A 0xfffc
    ADD A FP
    LOAD A A
    MOV B A
    POP A
    SUB A B
    POP B
    STOR A B
    JMPI worth_2
worth_1:
worth_2:
    MOVI A 0xfffc
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x1
    MOV B A
    POP A
    CMP A B
    JEQ worth_7
    MOVI A 0x0
    JMPI worth_8
worth_7:
    MOVI A 0x1
worth_8:
    TST A A
    JEQ worth_5
    MOVI A 0x7
    JMPI worth_end
    JMPI worth_6
worth_5:
worth_6:
    MOVI A 0xfffc
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x2
    MOV B A
    POP A
    CMP A B
    JEQ worth_11
    MOVI A 0x0
    JMPI worth_12
worth_11:
    MOVI A 0x1
worth_12:
    TST A A
    JEQ worth_9
    MOVI A 0x1
    JMPI worth_end
    JMPI worth_10
worth_9:
worth_10:
    MOVI A 0x3
    JMPI worth_end
worth_end:
    MOV SP FP
    POP FP
    RET 0x2
prepare:
    PUSH FP
    MOV FP SP
    MOVI B 0x6
    ADD SP B
    MOVI A 0x2
    ADD A FP
    PUSH A
    MOVI A 0x1
    POP B
    STOR A B
prepare_13:
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x9
    MOV B A
    POP A
    CMP A B
    JB prepare_15
    MOVI A 0x0
    JMPI prepare_16
prepare_15:
    MOVI A 0x1
prepare_16:
    TST A A
    JEQ prepare_14
    MOVI A 0x4
    ADD A FP
    PUSH A
    MOVI A 0x1
    POP B
    STOR A B
prepare_17:
    MOVI A 0x4
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x9
    MOV B A
    POP A
    CMP A B
    JB prepare_19
    MOVI A 0x0
    JMPI prepare_20
prepare_19:
    MOVI A 0x1
prepare_20:
    TST A A
    JEQ prepare_18
    MOVI A weights
    LOAD A A
    PUSH A
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0xa
    MOV B A
    POP A
    MUL A B
    PUSH A
    MOVI A 0x4
    ADD A FP
    LOAD A A
    MOV B A
    POP A
    ADD A B
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    PUSH A
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    CALL worth
    PUSH A
    MOVI A 0x4
    ADD A FP
    LOAD A A
    PUSH A
    CALL worth
    MOV B A
    POP A
    MUL A B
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
    JMPI prepare_17
prepare_18:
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
    JMPI prepare_13
prepare_14:
    MOVI A steps
    LOAD A A
    PUSH A
    MOVI A 0x0
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    PUSH A
    MOVI A 0x1
    POP B
    STOR A B
    MOVI A 0x6
    ADD A FP
    PUSH A
    MOVI A 0x1
    POP B
    STOR A B
prepare_21:
    MOVI A 0x6
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x4
    MOV B A
    POP A
    CMP A B
    JB prepare_23
    MOVI A 0x0
    JMPI prepare_24
prepare_23:
    MOVI A 0x1
prepare_24:
    TST A A
    JEQ prepare_22
    MOVI A steps
    LOAD A A
    PUSH A
    MOVI A 0x6
    ADD A FP
    LOAD A A
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    PUSH A
    MOVI A 0x6
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x8
    MOV B A
    POP A
    ADD A B
    POP B
    STOR A B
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
    JMPI prepare_21
prepare_22:
prepare_25:
    MOVI A 0x6
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x8
    MOV B A
    POP A
    CMP A B
    JB prepare_27
    MOVI A 0x0
    JMPI prepare_28
prepare_27:
    MOVI A 0x1
prepare_28:
    TST A A
    JEQ prepare_26
    MOVI A steps
    LOAD A A
    PUSH A
    MOVI A 0x6
    ADD A FP
    LOAD A A
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    PUSH A
    MOVI A 0x0
    PUSH A
    MOVI A steps
    LOAD A A
    PUSH A
    MOVI A 0x6
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x4
    MOV B A
    POP A
    SUB A B
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    LOAD A A
    MOV B A
    POP A
    SUB A B
    POP B
    STOR A B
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
    JMPI prepare_25
prepare_26:
prepare_end:
    MOV SP FP
    POP FP
    RET 0x0
new_game:
    PUSH FP
    MOV FP SP
    MOVI B 0x2
    ADD SP B
    MOVI A 0x2
    ADD A FP
    PUSH A
    MOVI A 0x0
    POP B
    STOR A B
new_game_29:
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x64
    MOV B A
    POP A
    CMP A B
    JB new_game_31
    MOVI A 0x0
    JMPI new_game_32
new_game_31:
    MOVI A 0x1
new_game_32:
    TST A A
    JEQ new_game_30
    MOVI A weights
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
    TST A A
    JEQ new_game_33
    MOVI A board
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
    MOVI A 0x0
    POP B
    STOR A B
    JMPI new_game_34
new_game_33:
    MOVI A board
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
    MOVI A 0x3
    POP B
    STOR A B
new_game_34:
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
    JMPI new_game_29
new_game_30:
    MOVI A board
    LOAD A A
    PUSH A
    MOVI A 0x2c
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    PUSH A
    MOVI A 0x2
    POP B
    STOR A B
    MOVI A board
    LOAD A A
    PUSH A
    MOVI A 0x2d
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    PUSH A
    MOVI A 0x1
    POP B
    STOR A B
    MOVI A board
    LOAD A A
    PUSH A
    MOVI A 0x36
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    PUSH A
    MOVI A 0x1
    POP B
    STOR A B
    MOVI A board
    LOAD A A
    PUSH A
    MOVI A 0x37
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    PUSH A
    MOVI A 0x2
    POP B
    STOR A B
new_game_end:
    MOV SP FP
    POP FP
    RET 0x0
enclosed:
    PUSH FP
    MOV FP SP
    MOVI B 0x2
    ADD SP B
    MOVI A 0x2
    ADD A FP
    PUSH A
    MOVI A 0x0
    POP B
    STOR A B
    MOVI A 0xfff8
    ADD A FP
    PUSH A
    MOVI A 0xfff8
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0xfffa
    ADD A FP
    LOAD A A
    MOV B A
    POP A
    ADD A B
    POP B
    STOR A B
enclosed_35:
    MOVI A board
    LOAD A A
    PUSH A
    MOVI A 0xfff8
    ADD A FP
    LOAD A A
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    LOAD A A
    PUSH A
    MOVI A 0x3
    PUSH A
    MOVI A 0xfffc
    ADD A FP
    LOAD A A
    MOV B A
    POP A
    SUB A B
    MOV B A
    POP A
    CMP A B
    JEQ enclosed_37
    MOVI A 0x0
    JMPI enclosed_38
enclosed_37:
    MOVI A 0x1
enclosed_38:
    TST A A
    JEQ enclosed_36
    MOVI A 0xfff8
    ADD A FP
    PUSH A
    MOVI A 0xfff8
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0xfffa
    ADD A FP
    LOAD A A
    MOV B A
    POP A
    ADD A B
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
    JMPI enclosed_35
enclosed_36:
    MOVI A board
    LOAD A A
    PUSH A
    MOVI A 0xfff8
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
    JEQ enclosed_41
    MOVI A 0x0
    JMPI enclosed_42
enclosed_41:
    MOVI A 0x1
enclosed_42:
    TST A A
    JEQ enclosed_39
    MOVI A 0x2
    ADD A FP
    LOAD A A
    JMPI enclosed_end
    JMPI enclosed_40
enclosed_39:
enclosed_40:
    MOVI A 0x0
    JMPI enclosed_end
enclosed_end:
    MOV SP FP
    POP FP
    RET 0x6
is_legal:
    PUSH FP
    MOV FP SP
    MOVI B 0x2
    ADD SP B
    MOVI A board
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
    TST A A
    JEQ is_legal_43
    MOVI A 0x0
    JMPI is_legal_end
    JMPI is_legal_44
is_legal_43:
is_legal_44:
    MOVI A 0x2
    ADD A FP
    PUSH A
    MOVI A 0x0
    POP B
    STOR A B
is_legal_45:
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x8
    MOV B A
    POP A
    CMP A B
    JB is_legal_47
    MOVI A 0x0
    JMPI is_legal_48
is_legal_47:
    MOVI A 0x1
is_legal_48:
    TST A A
    JEQ is_legal_46
    MOVI A 0xfffa
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A steps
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
    PUSH A
    CALL enclosed
    TST A A
    JEQ is_legal_49
    MOVI A 0x1
    JMPI is_legal_end
    JMPI is_legal_50
is_legal_49:
is_legal_50:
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
    JMPI is_legal_45
is_legal_46:
    MOVI A 0x0
    JMPI is_legal_end
is_legal_end:
    MOV SP FP
    POP FP
    RET 0x4
list_moves:
    PUSH FP
    MOV FP SP
    MOVI B 0x6
    ADD SP B
    MOVI A 0x2
    ADD A FP
    PUSH A
    MOVI A listed
    LOAD A A
    POP B
    STOR A B
    MOVI A 0x4
    ADD A FP
    PUSH A
    MOVI A 0xb
    POP B
    STOR A B
list_moves_51:
    MOVI A 0x4
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x59
    MOV B A
    POP A
    CMP A B
    JB list_moves_53
    MOVI A 0x0
    JMPI list_moves_54
list_moves_53:
    MOVI A 0x1
list_moves_54:
    TST A A
    JEQ list_moves_52
    MOVI A 0x4
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0xfffc
    ADD A FP
    LOAD A A
    PUSH A
    CALL is_legal
    TST A A
    JEQ list_moves_55
    MOVI A 0x6
    ADD A FP
    PUSH A
    MOVI A listed
    LOAD A A
    POP B
    STOR A B
list_moves_57:
    MOVI A 0x6
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x2
    ADD A FP
    LOAD A A
    MOV B A
    POP A
    CMP A B
    JA list_moves_59
    MOVI A 0x0
    JMPI list_moves_60
list_moves_59:
    MOVI A 0x1
list_moves_60:
    PUSH A
    MOVI A weights
    LOAD A A
    PUSH A
    MOVI A moves
    LOAD A A
    PUSH A
    MOVI A 0x6
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x1
    MOV B A
    POP A
    SUB A B
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    LOAD A A
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    LOAD A A
    PUSH A
    MOVI A weights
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
    MOV B A
    POP A
    CMP A B
    JB list_moves_61
    MOVI A 0x0
    JMPI list_moves_62
list_moves_61:
    MOVI A 0x1
list_moves_62:
    MOV B A
    POP A
    AND A B
    TST A A
    JEQ list_moves_58
    MOVI A moves
    LOAD A A
    PUSH A
    MOVI A 0x6
    ADD A FP
    LOAD A A
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    PUSH A
    MOVI A moves
    LOAD A A
    PUSH A
    MOVI A 0x6
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x1
    MOV B A
    POP A
    SUB A B
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    LOAD A A
    POP B
    STOR A B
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
    SUB A B
    POP B
    STOR A B
    JMPI list_moves_57
list_moves_58:
    MOVI A moves
    LOAD A A
    PUSH A
    MOVI A 0x6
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
    MOVI A listed
    PUSH A
    MOVI A listed
    LOAD A A
    PUSH A
    MOVI A 0x1
    MOV B A
    POP A
    ADD A B
    POP B
    STOR A B
    JMPI list_moves_56
list_moves_55:
list_moves_56:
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
    JMPI list_moves_51
list_moves_52:
    MOVI A listed
    LOAD A A
    PUSH A
    MOVI A 0x2
    ADD A FP
    LOAD A A
    MOV B A
    POP A
    SUB A B
    JMPI list_moves_end
list_moves_end:
    MOV SP FP
    POP FP
    RET 0x2
play:
    PUSH FP
    MOV FP SP
    MOVI B 0x6
    ADD SP B
    MOVI A 0x2
    ADD A FP
    PUSH A
    MOVI A 0x0
    POP B
    STOR A B
play_63:
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x8
    MOV B A
    POP A
    CMP A B
    JB play_65
    MOVI A 0x0
    JMPI play_66
play_65:
    MOVI A 0x1
play_66:
    TST A A
    JEQ play_64
    MOVI A 0x4
    ADD A FP
    PUSH A
    MOVI A 0xfffa
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A steps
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
    PUSH A
    CALL enclosed
    POP B
    STOR A B
    MOVI A 0x6
    ADD A FP
    PUSH A
    MOVI A 0xfffa
    ADD A FP
    LOAD A A
    POP B
    STOR A B
play_67:
    MOVI A 0x4
    ADD A FP
    LOAD A A
    TST A A
    JEQ play_68
    MOVI A 0x6
    ADD A FP
    PUSH A
    MOVI A 0x6
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A steps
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
    ADD A B
    POP B
    STOR A B
    MOVI A board
    LOAD A A
    PUSH A
    MOVI A 0x6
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
    MOVI A flips
    LOAD A A
    PUSH A
    MOVI A flipped
    LOAD A A
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    PUSH A
    MOVI A 0x6
    ADD A FP
    LOAD A A
    POP B
    STOR A B
    MOVI A flipped
    PUSH A
    MOVI A flipped
    LOAD A A
    PUSH A
    MOVI A 0x1
    MOV B A
    POP A
    ADD A B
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
    SUB A B
    POP B
    STOR A B
    JMPI play_67
play_68:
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
    JMPI play_63
play_64:
    MOVI A board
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
    MOVI A 0xfffc
    ADD A FP
    LOAD A A
    POP B
    STOR A B
play_end:
    MOV SP FP
    POP FP
    RET 0x4
take_back:
    PUSH FP
    MOV FP SP
    MOVI A board
    LOAD A A
    PUSH A
    MOVI A 0xfff8
    ADD A FP
    LOAD A A
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    PUSH A
    MOVI A 0x0
    POP B
    STOR A B
take_back_69:
    MOVI A flipped
    LOAD A A
    PUSH A
    MOVI A 0xfffc
    ADD A FP
    LOAD A A
    MOV B A
    POP A
    CMP A B
    JA take_back_71
    MOVI A 0x0
    JMPI take_back_72
take_back_71:
    MOVI A 0x1
take_back_72:
    TST A A
    JEQ take_back_70
    MOVI A flipped
    PUSH A
    MOVI A flipped
    LOAD A A
    PUSH A
    MOVI A 0x1
    MOV B A
    POP A
    SUB A B
    POP B
    STOR A B
    MOVI A board
    LOAD A A
    PUSH A
    MOVI A flips
    LOAD A A
    PUSH A
    MOVI A flipped
    LOAD A A
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    LOAD A A
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    PUSH A
    MOVI A 0x3
    PUSH A
    MOVI A 0xfffa
    ADD A FP
    LOAD A A
    MOV B A
    POP A
    SUB A B
    POP B
    STOR A B
    JMPI take_back_69
take_back_70:
take_back_end:
    MOV SP FP
    POP FP
    RET 0x6
evaluate:
    PUSH FP
    MOV FP SP
    MOVI B 0x4
    ADD SP B
    MOVI A 0x4
    ADD A FP
    PUSH A
    MOVI A 0x2710
    POP B
    STOR A B
    MOVI A 0x2
    ADD A FP
    PUSH A
    MOVI A 0xb
    POP B
    STOR A B
evaluate_73:
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x59
    MOV B A
    POP A
    CMP A B
    JB evaluate_75
    MOVI A 0x0
    JMPI evaluate_76
evaluate_75:
    MOVI A 0x1
evaluate_76:
    TST A A
    JEQ evaluate_74
    MOVI A board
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
    JEQ evaluate_79
    MOVI A 0x0
    JMPI evaluate_80
evaluate_79:
    MOVI A 0x1
evaluate_80:
    TST A A
    JEQ evaluate_77
    MOVI A 0x4
    ADD A FP
    PUSH A
    MOVI A 0x4
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A weights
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
    ADD A B
    POP B
    STOR A B
    JMPI evaluate_78
evaluate_77:
evaluate_78:
    MOVI A board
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
    MOVI A 0x3
    PUSH A
    MOVI A 0xfffc
    ADD A FP
    LOAD A A
    MOV B A
    POP A
    SUB A B
    MOV B A
    POP A
    CMP A B
    JEQ evaluate_83
    MOVI A 0x0
    JMPI evaluate_84
evaluate_83:
    MOVI A 0x1
evaluate_84:
    TST A A
    JEQ evaluate_81
    MOVI A 0x4
    ADD A FP
    PUSH A
    MOVI A 0x4
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A weights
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
    SUB A B
    POP B
    STOR A B
    JMPI evaluate_82
evaluate_81:
evaluate_82:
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
    JMPI evaluate_73
evaluate_74:
    MOVI A 0x4
    ADD A FP
    LOAD A A
    JMPI evaluate_end
evaluate_end:
    MOV SP FP
    POP FP
    RET 0x2
search:
    PUSH FP
    MOV FP SP
    MOVI B 0xa
    ADD SP B
    MOVI A nodes
    PUSH A
    MOVI A nodes
    LOAD A A
    PUSH A
    MOVI A 0x1
    MOV B A
    POP A
    ADD A B
    POP B
    STOR A B
    MOVI A 0xfff8
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x0
    MOV B A
    POP A
    CMP A B
    JEQ search_87
    MOVI A 0x0
    JMPI search_88
search_87:
    MOVI A 0x1
search_88:
    TST A A
    JEQ search_85
    MOVI A 0xfff6
    ADD A FP
    LOAD A A
    PUSH A
    CALL evaluate
    JMPI search_end
    JMPI search_86
search_85:
search_86:
    MOVI A 0x2
    ADD A FP
    PUSH A
    MOVI A listed
    LOAD A A
    POP B
    STOR A B
    MOVI A 0xfff6
    ADD A FP
    LOAD A A
    PUSH A
    CALL list_moves
    PUSH A
    MOVI A 0x0
    MOV B A
    POP A
    CMP A B
    JEQ search_91
    MOVI A 0x0
    JMPI search_92
search_91:
    MOVI A 0x1
search_92:
    TST A A
    JEQ search_89
    MOVI A 0x4e20
    PUSH A
    MOVI A 0x3
    PUSH A
    MOVI A 0xfff6
    ADD A FP
    LOAD A A
    MOV B A
    POP A
    SUB A B
    PUSH A
    MOVI A 0xfff8
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x1
    MOV B A
    POP A
    SUB A B
    PUSH A
    MOVI A 0x4e20
    PUSH A
    MOVI A 0xfffc
    ADD A FP
    LOAD A A
    MOV B A
    POP A
    SUB A B
    PUSH A
    MOVI A 0x4e20
    PUSH A
    MOVI A 0xfffa
    ADD A FP
    LOAD A A
    MOV B A
    POP A
    SUB A B
    PUSH A
    CALL search
    MOV B A
    POP A
    SUB A B
    JMPI search_end
    JMPI search_90
search_89:
search_90:
    MOVI A 0x4
    ADD A FP
    PUSH A
    MOVI A 0x2
    ADD A FP
    LOAD A A
    POP B
    STOR A B
    MOVI A 0xa
    ADD A FP
    PUSH A
    MOVI A 0x0
    POP B
    STOR A B
    MOVI A 0x6
    ADD A FP
    PUSH A
    MOVI A flipped
    LOAD A A
    POP B
    STOR A B
search_93:
    MOVI A 0x4
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A listed
    LOAD A A
    MOV B A
    POP A
    CMP A B
    JB search_95
    MOVI A 0x0
    JMPI search_96
search_95:
    MOVI A 0x1
search_96:
    PUSH A
    MOVI A 0xfffa
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0xfffc
    ADD A FP
    LOAD A A
    MOV B A
    POP A
    CMP A B
    JB search_97
    MOVI A 0x0
    JMPI search_98
search_97:
    MOVI A 0x1
search_98:
    MOV B A
    POP A
    AND A B
    TST A A
    JEQ search_94
    MOVI A moves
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
    MOVI A 0xfff6
    ADD A FP
    LOAD A A
    PUSH A
    CALL play
    MOVI A 0x8
    ADD A FP
    PUSH A
    MOVI A 0x4e20
    PUSH A
    MOVI A 0x3
    PUSH A
    MOVI A 0xfff6
    ADD A FP
    LOAD A A
    MOV B A
    POP A
    SUB A B
    PUSH A
    MOVI A 0xfff8
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x1
    MOV B A
    POP A
    SUB A B
    PUSH A
    MOVI A 0x4e20
    PUSH A
    MOVI A 0xfffc
    ADD A FP
    LOAD A A
    MOV B A
    POP A
    SUB A B
    PUSH A
    MOVI A 0x4e20
    PUSH A
    MOVI A 0xfffa
    ADD A FP
    LOAD A A
    MOV B A
    POP A
    SUB A B
    PUSH A
    CALL search
    MOV B A
    POP A
    SUB A B
    POP B
    STOR A B
    MOVI A moves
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
    MOVI A 0xfff6
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x6
    ADD A FP
    LOAD A A
    PUSH A
    CALL take_back
    MOVI A 0x8
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0xfffa
    ADD A FP
    LOAD A A
    MOV B A
    POP A
    CMP A B
    JA search_101
    MOVI A 0x0
    JMPI search_102
search_101:
    MOVI A 0x1
search_102:
    TST A A
    JEQ search_99
    MOVI A 0xfffa
    ADD A FP
    PUSH A
    MOVI A 0x8
    ADD A FP
    LOAD A A
    POP B
    STOR A B
    MOVI A 0xa
    ADD A FP
    PUSH A
    MOVI A moves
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
    POP B
    STOR A B
    JMPI search_100
search_99:
search_100:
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
    JMPI search_93
search_94:
    MOVI A listed
    PUSH A
    MOVI A 0x2
    ADD A FP
    LOAD A A
    POP B
    STOR A B
    MOVI A best_move
    PUSH A
    MOVI A 0xa
    ADD A FP
    LOAD A A
    POP B
    STOR A B
    MOVI A 0xfffa
    ADD A FP
    LOAD A A
    JMPI search_end
search_end:
    MOV SP FP
    POP FP
    RET 0x8
main:
    PUSH FP
    MOV FP SP
    MOVI B 0x8
    ADD SP B
    MOVI A seed
    PUSH A
    MOVI A 0x1
    POP B
    STOR A B
    CALL prepare
    MOVI A 0x6
    ADD A FP
    PUSH A
    MOVI A 0x2
    POP B
    STOR A B
main_103:
    MOVI A 0xfffc
    ADD A FP
    LOAD A A
    TST A A
    JEQ main_104
    MOVI A 0x6
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x2
    MOV B A
    POP A
    CMP A B
    JEQ main_107
    MOVI A 0x0
    JMPI main_108
main_107:
    MOVI A 0x1
main_108:
    TST A A
    JEQ main_105
    CALL new_game
    MOVI A 0x2
    ADD A FP
    PUSH A
    MOVI A 0x1
    POP B
    STOR A B
    MOVI A 0x4
    ADD A FP
    PUSH A
    MOVI A 0x0
    POP B
    STOR A B
    JMPI main_106
main_105:
main_106:
    MOVI A listed
    PUSH A
    MOVI A 0x0
    POP B
    STOR A B
    MOVI A flipped
    PUSH A
    MOVI A 0x0
    POP B
    STOR A B
    MOVI A 0x8
    ADD A FP
    PUSH A
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    CALL list_moves
    POP B
    STOR A B
    MOVI A 0x8
    ADD A FP
    LOAD A A
    TST A A
    JEQ main_109
    MOVI A 0x4
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x6
    MOV B A
    POP A
    CMP A B
    JB main_113
    MOVI A 0x0
    JMPI main_114
main_113:
    MOVI A 0x1
main_114:
    TST A A
    JEQ main_111
    MOVI A best_move
    PUSH A
    MOVI A moves
    LOAD A A
    PUSH A
    CALL random
    PUSH A
    MOVI A 0x8
    MOV B A
    POP A
    SHRL A B
    PUSH A
    MOVI A 0x8
    ADD A FP
    LOAD A A
    MOV B A
    POP A
    MUL A B
    PUSH A
    MOVI A 0x8
    MOV B A
    POP A
    SHRL A B
    MOVI B 0x1
    SHL A B
    POP B
    ADD A B
    LOAD A A
    POP B
    STOR A B
    JMPI main_112
main_111:
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x3
    PUSH A
    MOVI A 0x0
    PUSH A
    MOVI A 0x4e20
    PUSH A
    CALL search
    PUSH A
    CALL put
    MOVI A nodes
    LOAD A A
    PUSH A
    CALL put
main_112:
    MOVI A best_move
    LOAD A A
    PUSH A
    CALL put
    MOVI A best_move
    LOAD A A
    PUSH A
    MOVI A 0x2
    ADD A FP
    LOAD A A
    PUSH A
    CALL play
    MOVI A 0x6
    ADD A FP
    PUSH A
    MOVI A 0x0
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
    JMPI main_110
main_109:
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
    MOVI A 0x6
    ADD A FP
    LOAD A A
    PUSH A
    MOVI A 0x2
    MOV B A
    POP A
    CMP A B
    JEQ main_117
    MOVI A 0x0
    JMPI main_118
main_117:
    MOVI A 0x1
main_118:
    TST A A
    JEQ main_115
    MOVI A 0x1
    PUSH A
    CALL evaluate
    PUSH A
    CALL put
    JMPI main_116
main_115:
main_116:
main_110:
    MOVI A 0x2
    ADD A FP
    PUSH A
    MOVI A 0x3
    PUSH A
    MOVI A 0x2
    ADD A FP
    LOAD A A
    MOV B A
    POP A
    SUB A B
    POP B
    STOR A B
    JMPI main_103
main_104:
    MOVI A checksum
    LOAD A A
    JMPI main_end
main_end:
    MOV SP FP
    POP FP
    RET 0x2
stack:
    0x0000
