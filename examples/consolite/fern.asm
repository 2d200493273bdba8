; Grows Barnsley's fern from random numbers, then halts. Each --seed scatters the dots differently.
;
;   davit run examples/consolite/fern.asm --screenshot fern.png
;
; A point is moved again and again by one of four affine maps, and leaves a dot each time.
; Coordinates are signed, in 1/256.
;
;   D E  the point     F  the map's next word     G  dots left     M  2

        MOVI SP stack
        MOVI M 0x2
        MOVI G 0xc000
dot:
        RND C
        MOVI F maps
choose:
        LOAD A F
        ADD F M
        CMP C A
        JBE chosen
        MOVI A 0xe
        ADD F A
        JMPI choose
chosen:
        CALL combine
        PUSH A
        CALL combine
        MOV E A
        POP D
        LOAD A F
        COLOR A

        MOVI C 0xb              ; it lies on its side, to fit the screen
        MOV A E
        DIV A C
        MOVI B 0xc
        ADD A B
        MOVI B 0x3c0
        ADD B D
        DIV B C
        PIXEL A B

        MOVI A 0x1
        SUB G A
        JNE dot
end:
        JMPI end

; A = p * D + q * E + r, for the three words at F, which it passes.
combine:
        MOV A D
        CALL scale
        PUSH A
        MOV A E
        CALL scale
        POP B
        ADD A B
        LOAD B F
        ADD F M
        ADD A B
        RET

; A = A times the word at F, which it passes. A is taken in two parts, so that neither product overflows.
scale:
        LOAD C F
        ADD F M
        MOVI B 0x3f
        AND B A
        MUL B C
        MOVI N 0x6
        SHRA B N
        SHRA A N
        MUL A C
        ADD A B
        ADD A M                 ; round to nearest
        SHRA A M
        RET

; The highest random word that picks each map; p, q and r for x; the same for y; the colour.
maps:
        0x028f  0x0000 0x0000 0x0000  0x0000 0x0029 0x0000  0x008c    ; the stem
        0xdc28  0x00da 0x000a 0x0000  0xfff6 0x00da 0x019a  0x0038    ; all the smaller leaves
        0xee14  0x0033 0xffbd 0x0000  0x003b 0x0038 0x019a  0x009c    ; the largest leaf on one side
        0xffff  0xffda 0x0048 0x0000  0x0043 0x003d 0x0071  0x009c    ; and on the other

stack:
