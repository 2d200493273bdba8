% Counts interrupts, and polls a cell that their handler sets.
  MOV handler q1
#wait
  BEQ $raised 0
  JMP wait
  MOV 0 $raised
  INC x
  JMP wait
#handler
  MOV 1 $raised
  RET
@raised
