% Stores a counter into the operand of the next instruction, for ever.
  ADD patched 1
  MOV s y
#round
  INC x
  MOV x $y
#patched
  XOR 0 $sum
  MOV s $sum
  JMP round
@sum
