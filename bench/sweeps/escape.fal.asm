; The escape times of sixteen points of the Mandelbrot set, with 12 fraction bits and at most 64 rounds each.
; In:  R0 = the row in its high byte and the column in its low one, 0 to 65535
; Out: R1 = the sum of the escape times

#def total  R1
#def real   R2
#def imag   R3
#def x      R4
#def y      R5
#def xx     R6
#def yy     R7
#def rounds R8
#def points R9
#def t      R10

        AND real, R0, 255
        MUL real, real, 48
        SUB real, real, 8192
        ASR imag, R0, 8
        MUL imag, imag, 20
        MOV points, -16
point:
        MOV x, 0
        MOV y, 0
        MOV rounds, -64
round:
        MUL xx, x, x
        ASR xx, xx, 12
        MUL yy, y, y
        ASR yy, yy, 12
        ADD t, xx, yy
        SUB t, 16384, t
        BN escaped
        MUL y, x, y
        ASR y, y, 11
        ADD y, y, imag
        SUB x, xx, yy
        ADD x, x, real
        INC total
        INC rounds
        BN round
escaped:
        ADD real, real, 3
        INC points
        BN point
        HLT
