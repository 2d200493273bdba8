; A game: clear the wall with three balls. Left and Right move the bat, and space serves.
; The first gamepad works too, and serves with Start.
;
;   davit play examples/consolite/bricks.asm
;
;   D  the bat's left end     E F  the ball     G H  its speed, 0 0 while it rests on the bat
;   I  bricks hit             J  balls left     M  1     N  0

        MOVI SP stack
        MOVI M 0x1
new_game:
        CALL build_wall
        MOVI D 0x70
        MOVI I 0x0
        MOVI J 0x3
new_ball:
        MOVI G 0x0
        MOVI H 0x0
        MOVI F 0xb2
        CALL draw_status
frame:
        TIMERST
        COLOR N
        CALL draw_ball
        CALL move_bat
        TST H H
        JNE flying
        CALL rest_ball
        JMPI show
flying:
        CALL move_ball
        MOVI A 0x60
        CMP I A
        JEQ new_game
        MOVI A 0xbe
        CMP F A
        JB show
        SUB J M
        JNE new_ball
        JMPI new_game
show:
        MOVI A 0x1b
        COLOR A
        CALL draw_bat
        MOVI A 0xff
        COLOR A
        CALL draw_ball
        MOVI B 0x10             ; a frame lasts 16 ms
wait:
        TIME A
        CMP A B
        JB wait
        JMPI frame

; Sets A to 1 if input A or input B is down, and else to 0.
either_key:
        INPUT A A
        INPUT B B
        OR A B
        RET

move_bat:
        MOVI A 0x2              ; Left
        MOVI B 0x34
        CALL either_key
        PUSH A
        MOVI A 0x4              ; Right
        MOVI B 0x35
        CALL either_key
        POP B
        SUB A B
        JEQ bat_stays
        MOVI K 0x4
        MUL K A
        ADD K D
        MOVI A 0xe0
        CMP K A
        JA bat_stays            ; past either side, since -4 is large
        COLOR N
        CALL draw_bat
        MOV D K
bat_stays:
        RET

rest_ball:
        MOVI E 0x10
        ADD E D
        MOVI A 0x0              ; space
        MOVI B 0x31
        CALL either_key
        TST A A
        JEQ not_served
        MOVI H 0xfffe
        RND G                   ; -2 or 2
        MOVI A 0x4
        AND G A
        ADD G H
not_served:
        RET

; Moves the ball across and then up or down. Where it is blocked it turns round instead.
move_ball:
        ADD E G
        CALL collide
        TST A A
        JEQ vertical
        SUB E G
        MOVI A 0xffff
        MUL G A
vertical:
        ADD F H
        MOVI A 0xb4
        CMP F A
        JEQ at_the_bat
        CALL collide
        TST A A
        JEQ moved
turn:
        SUB F H
        MOVI A 0xffff
        MUL H A
moved:
        RET
at_the_bat:
        MOV A E
        SUB A D
        MOVI B 0x20
        CMP A B
        JAE moved
        MOVI B 0x8              ; each quarter of the bat sends it another way
        DIV A B
        ADD A A
        MOVI B angles
        ADD A B
        LOAD G A
        JMPI turn

; Sets A to 1 if the ball is in a side, the top or a brick, and else to 0. A brick breaks.
collide:
        MOVI A 0xfe
        CMP E A
        JA blocked
        MOVI A 0xa
        CMP F A
        JB blocked
        MOVI K 0xffe0           ; the wall starts at row 32
        ADD K F
        MOVI A 0x30
        CMP K A
        JAE free
        MOVI A 0x38
        AND K A
        ADD K K
        MOV B E
        MOVI A 0x4
        SHRL B A
        ADD K B
        CALL brick_address
        LOAD B A
        TST B B
        JEQ free
        STOR N A
        COLOR N
        CALL draw_brick
        ADD I M
        CALL draw_status
blocked:
        MOVI A 0x1
        RET
free:
        MOVI A 0x0
        RET

; Sets A to the address of the word that says whether brick K stands.
brick_address:
        MOVI A 0x8000
        ADD A K
        ADD A K
        RET

build_wall:
        COLOR N
        CALL draw_bat
        MOVI K 0x5f
next_brick:
        CALL brick_address
        STOR M A
        MOV A K
        MOVI B 0x4
        SHRL A B
        MOVI B row_colours
        ADD A B
        LOAD A A
        COLOR A
        CALL draw_brick
        SUB K M
        JNS next_brick
        RET

; A bar as long as the score, and a square for each ball.
draw_status:
        MOVI A 0x25
        COLOR A
        MOVI A 0x0
        MOVI B 0x0
        MOVI C 0x100
        MOVI L 0xa
        CALL fill
        MOVI A 0xfc
        COLOR A
        MOVI A 0x4
        MOVI B 0x3
        MOV C I
        ADD C I
        MOVI L 0x4
        CALL fill
        MOVI A 0xff
        COLOR A
        MOV K J
next_square:
        MOVI A 0xfff8
        MUL A K
        MOVI B 0x3
        MOVI C 0x4
        MOVI L 0x4
        CALL fill
        SUB K M
        JNE next_square
        RET

; Draws brick K. There are 16 in a row.
draw_brick:
        MOVI A 0x10
        MUL A K
        MOVI B 0x70
        AND B K
        SHRL B M
        MOVI C 0x20
        ADD B C
        MOVI C 0xf
        MOVI L 0x7
        JMPI fill

draw_bat:
        MOV A D
        MOVI B 0xb4
        MOVI C 0x20
        MOVI L 0x4
        JMPI fill

draw_ball:
        MOV A E
        MOV B F
        MOVI C 0x2
        MOVI L 0x2

; Fills C by L pixels from column A and row B.
fill:
        MOV FP C
fill_pixel:
        SUB FP M
        JS fill_row_done
        ADD A FP
        PIXEL A B
        SUB A FP
        JMPI fill_pixel
fill_row_done:
        ADD B M
        SUB L M
        JNE fill
        RET

angles:
        0xfffc 0xfffe 0x0002 0x0004
row_colours:                    ; each is the low byte of the word at its index
        0x00 0xe0 0xf0 0xfc 0x1c 0x17 0x8b
stack:
