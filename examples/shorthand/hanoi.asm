; Prints the moves that solve the Towers of Hanoi, by recursion through the register window.
;
;   davit run examples/shorthand/hanoi.asm

; What a caller passes to `move`.
discs = r1
from = r2
to = r3
spare = r4

; The same four as `move` sees them, five registers further on.
my_discs = r6
my_from = r7
my_to = r8
my_spare = r9

    lc discs 4
    lc from 0x41            ; A
    lc to 0x43              ; C
    lc spare 0x42           ; B
    js move
    sys 0

move: 5
    lc r0 1
    blt my_discs r0 done
    sub discs my_discs r0

    cpy from my_from
    cpy to my_spare
    cpy spare my_to
    jss move

    cpy r0 my_from
    sys 1
    lc r0 0x3e              ; >
    sys 1
    cpy r0 my_to
    sys 1
    lc r0 10
    sys 1

    cpy from my_spare
    cpy to my_to
    cpy spare my_from
    jss move
done:
    ret
