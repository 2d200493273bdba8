% Ackermann's function of 3 and 7, by recursion on both stacks. Leaves the result in y.
%
%   davit run examples/fml/ackermann.asm

    MOV 3 x
    MOV 7 y
    JSR ackermann
    HLT

% y = A(x, y). A test that fails skips the instruction after it.
#ackermann
    BEQ x 0
    JMP x_is_zero
    BEQ y 0
    JMP y_is_zero

    MOV x s         % A(x - 1, A(x, y - 1))
    DEC y
    JSR ackermann
    MOV s x
    DEC x
    JMP ackermann

#y_is_zero
    DEC x           % A(x - 1, 1)
    MOV 1 y
    JMP ackermann

#x_is_zero
    INC y
    RET
