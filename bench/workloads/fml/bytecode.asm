% An interpreter of a stack machine. Its bytecode sums the squares of a number's digits until that is below 5.
% In:  x = how many numbers to follow (1, 2, ..., x), at least 1.
% Out: x = checksum of all the sums.
%
% y points at the bytecode, where a cell is 100 * operand + opcode. The handlers' addresses are at 1000,
% and the variables at 2000: number, checksum, rest, sum.
#start
  MOV x $rounds
  MOV op_end $1000
  MOV op_literal $1001
  MOV op_get $1002
  MOV op_set $1003
  MOV op_add $1004
  MOV op_multiply $1005
  MOV op_divide $1006
  MOV op_modulo $1007
  MOV op_jump_if $1008
  MOV op_copy $1009
  MOV op_less $1010
#round
  MOV bytecode y
#fetch
  MOD $y 100
  ADD s 1000
  MOV s x
  JMP $x

#op_literal
  DIV $y 100
#next
  INC y
  JMP fetch
#op_get
  DIV $y 100
  ADD s 2000
  MOV s x
  MOV $x s
  JMP next
#op_set
  DIV $y 100
  ADD s 2000
  MOV s x
  MOV s $x
  JMP next
#op_add
  ADD s s
  JMP next
#op_multiply
  MUL s s
  JMP next
#op_divide
  MOV s x
  DIV s x
  JMP next
#op_modulo
  MOV s x
  MOD s x
  JMP next
#op_less
  GRT s s
  JMP next
#op_copy
  MOV s x
  MOV x s
  MOV x s
  JMP next
#op_jump_if
  BEQ s 0
  JMP next
  DIV $y 100
  ADD s bytecode
  MOV s y
  JMP fetch
#op_end
  SUB $rounds 1
  MOV s $rounds
  BGR $rounds 0
  JMP round
  MOV $2001 x
  HLT

#bytecode
% rest = number = number + 1
:2
:101
:4
:9
:3
:203
% 6: sum = 0
:1
:303
% 8: sum += (rest mod 10) squared
:202
:1001
:7
:9
:5
:302
:4
:303
% rest /= 10, and back to 8 if any is left
:202
:1001
:6
:9
:203
:808
% rest = sum, and checksum = (sum + checksum * 3) mod 1000003
:302
:9
:203
:102
:301
:5
:4
:100000301
:7
:103
% back to 6 if 4 < rest
:401
:202
:10
:608
:0

@rounds
