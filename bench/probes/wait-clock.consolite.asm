; Draws a pixel every 16 milliseconds, and polls the clock in between.
        MOVI C 0x10
        MOVI D 0x1
frame:
        TIMERST
        ADD A D
        COLOR A
        PIXEL A D
wait:
        TIME B
        CMP B C
        JB wait
        JMPI frame
