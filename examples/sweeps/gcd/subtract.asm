% The greatest common divisor by subtraction. It never ends if just one of x and y is 0.

#next
    BEQ x y
    HLT
    BLE x y
    JMP less
    SUB x y
    MOV s x
    JMP next
#less
    SUB y x
    MOV s y
    JMP next
