% Adds up a table by rewriting its own code. Leaves the sum in x.
%
%   davit run examples/fml/patch.asm
%
% An operand such as $table is a cell of its own, after its instruction. A store there changes the operand.

@operand
    ADD add 1
    MOV s $operand
#add
    ADD $table x
    MOV s x

    MOV $operand y
    ADD $y 1
    MOV s $y
    BLE $y end
    JMP add
    HLT

#table
    :2
    :3
    :5
    :7
    :11
    :13
    :-1
#end
