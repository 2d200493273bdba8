% Powers of a random 24 x 24 matrix, modulo 1000003.
% In:  x = how many times to multiply, at least 1.
% Out: x = checksum of every element of every power.
%
% The matrix is at 1000, the latest power at 2000 and the next at 3000.
#start
  MOV x $rounds
  MOV 1000 x
  MOV 1 y
#fill
  MUL y 16807
  MOD s 1000003
  MOV s y
  MOV y $x
  INC x
  BLE x 2576
  JMP fill
#round
  MOV 3000 $out
  MOV 2000 $row
#next_row
  MOV 1000 $column
#next_column
  MOV $row x
  MOV $column y
  MOV 0 s
#term
  MUL $x $y
  ADD s s
  INC x
  ADD y 24
  MOV s y
  BLE y 1576
  JMP term
  MOD s 1000003
  MOV $out y
  MOV s $y
  INC y
  MOV y $out
  ADD $column 1
  MOV s $column
  BLE $column 1024
  JMP next_column
  MOV x $row
  BLE x 2576
  JMP next_row

  MOV 3000 x
  MOV 2000 y
#copy
  MOV $x $y
  MUL $checksum 31
  ADD s $x
  MOD s 1000000007
  MOV s $checksum
  INC x
  INC y
  BLE x 3576
  JMP copy
  SUB $rounds 1
  MOV s $rounds
  BGR $rounds 0
  JMP round
  MOV $checksum x
  HLT

@rounds
@row
@column
@out
@checksum
