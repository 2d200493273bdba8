; Draws the Mandelbrot set, then halts.
;
;   davit run examples/consolite/mandelbrot.asm --screenshot mandelbrot.png
;
; Numbers are signed fixed point with 12 bits of fraction: 0x1000 is 1.
;
;   A B C  scratch     D E  the pixel     F G  the point c     H I  z
;   J K    the squares of z's parts       L    rounds so far

        MOVI SP stack
        MOVI M 0x1
        MOVI E 0x0
        MOVI G 0xee18           ; -1.12
row:
        MOVI D 0x0
        MOVI F 0xdc00           ; -2.25
point:
        MOV H F
        MOV I G
        MOVI L 0x0
round:
        MOV A H
        CALL square
        MOV J A
        MOV A I
        CALL square
        MOV K A
        ADD A J
        JB escaped              ; the sum carried
        MOVI B 0x4000
        CMP A B
        JA escaped              ; |z| > 2

        MOV A H                 ; 2xy = (x + y)^2 - x^2 - y^2
        ADD A I
        CALL square
        SUB A J
        SUB A K
        MOV I G
        ADD I A
        MOV H F
        ADD H J
        SUB H K

        ADD L M
        MOVI B 0x100
        CMP L B
        JB round
        MOVI A 0x0              ; it stayed, so it is in the set
        JMPI plot
escaped:
        MOVI B 0x1f             ; points that took longer share the last colour
        CMP L B
        JBE shade
        MOV L B
shade:
        MOVI A palette
        ADD A L
        SUB A M                 ; COLOR takes a word's second byte, so read from one byte early
        LOAD A A
plot:
        COLOR A
        PIXEL D E

        MOVI A 0x30             ; 3/256 to a pixel
        ADD F A
        ADD D M
        MOVI B 0x100
        CMP D B
        JB point
        ADD G A
        ADD E M
        MOVI B 0xc0
        CMP E B
        JB row
end:
        JMPI end

; A = A * A. MUL keeps only 16 bits, so A is split into bytes h and l, and the
; result is 16hh + hl/8 + ll/4096. Too large a square gives 7. Uses B, C and N.
square:
        TST A A
        JNS positive
        MOVI B 0x0
        SUB B A
        MOV A B
positive:
        MOVI B 0x2d80
        CMP A B
        JAE too_large
        MOVI B 0xff
        AND B A                 ; l
        MOVI N 0x8
        SHRL A N                ; h
        MOV C B
        MUL C B
        MOVI N 0x9
        SHRL C N
        MUL B A
        ADD B C
        MOVI N 0x3
        SHRL B N
        MUL A A
        MOVI N 0x4
        SHL A N
        ADD A B
        RET
too_large:
        MOVI A 0x7000
        RET

; A colour for each number of rounds, as RRRGGGBB: night blue, through white, to fire.
palette:
        0x01 0x01 0x02 0x06 0x07 0x0b 0x2f 0x33 0x57 0x7b 0x9f 0xbf 0xdf 0xff 0xfe 0xfe
        0xfd 0xfd 0xfc 0xfc 0xf8 0xf8 0xf4 0xf4 0xf0 0xf0 0xec 0xec 0xe8 0xe8 0xe4 0xe0

stack:
