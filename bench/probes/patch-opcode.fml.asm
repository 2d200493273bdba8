% Turns an INC into a DEC and back, for ever.
#round
  SUB 300 $patched
  MOV s $patched
#patched
  INC x
  ADD x y
  MOV s y
  JMP round
