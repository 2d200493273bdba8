% Leaves 1! to 20! on the stack: all that fit 64 bits.
%
%   davit run examples/fml/factorials.asm
%
% Arithmetic is checked. Raise the limit to 21 to see a fault name its source line.

    MOV 1 y
#next
    INC x
    MUL x y         % results go to the stack
    MOV s y
    MOV y s
    BLE x $limit    % BLE means "less than"
    JMP next
    HLT

#limit
    :20
