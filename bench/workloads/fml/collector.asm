% A versioned set on a garbage-collected heap. Each round changes a persistent search tree, queries it and an older
% version, sorts a list made from its keys, and then marks and sweeps.
% In:  x = rounds, at least 1.
% Out: x = checksum of the depths of the queries, the sorted lists and the nodes that survive.
%
% A node is four cells: key, left, right and mark. A list goes through `left`, and the free list through `key`.
% The heap is 10,000 nodes from 4096 up, and the last four versions of the tree are at 4000.
#start
  MOV x $rounds
  MOV 1 $seed
  JSR sweep
#round
  JSR update
  MOD $rounds 4
  ADD s 4000
  MOV s x
  MOV $x $older
  MOV $root $x
  JSR query
  JSR report
  JSR collect
  SUB $rounds 1
  MOV s $rounds
  BGR $rounds 0
  JMP round
  MOV $checksum x
  HLT

% Draws a key from 0 to 1023.
#draw
  MUL $seed 48271
  MOD s 2147483647
  MOV s $seed
  DIV $seed 2097152
  MOV s $key
  RET

% Pops a value into the checksum.
#fold
  MUL $checksum 31
  ADD s s
  MOD s 1000000007
  MOV s $checksum
  RET

% Adds 120 keys and removes 120.
#update
  MOV 120 $left
#change
  JSR draw
  MOV $root x
  JSR insert
  JSR draw
  MOV y x
  JSR remove
  MOV y $root
  SUB $left 1
  MOV s $left
  BGR $left 0
  JMP change
  RET

% Looks 200 keys up in this version and the older one.
#query
  MOV 200 $left
#ask
  JSR draw
  MOV $root x
  JSR find
  MUL y 100
  MOV $older x
  JSR find
  ADD s y
  JSR fold
  SUB $left 1
  MOV s $left
  BGR $left 0
  JMP ask
  RET

% Lists a hash of each key, sorts the list and folds it into the checksum.
#report
  MOV 0 $list
  MOV 0 $length
  MOV $root x
  JSR flatten
  BEQ $length 0
  RET
  MOV $length x
  JSR sort
#report_item
  MOV $y s
  JSR fold
  INC y
  MOV $y y
  BGR y 0
  JMP report_item
  RET

% Pops right, left and key, and makes a node of them in y.
#make
  MOV $free y
  MOV $y $free
  ADD y 2
  MOV s x
  MOV s $x
  DEC x
  MOV s $x
  MOV s $y
  RET

% Pops a node, and makes a copy of it in y that has y as its left child.
#with_left
  MOV s x
  MOV $x s
  MOV y s
  ADD x 2
  MOV s x
  MOV $x s
  JMP make

% y = the tree x with the key.
#insert
  BEQ x 0
  JMP insert_leaf
  MOV x y
  BEQ $x $key
  RET
  BLE $key $x
  JMP insert_left
  MOV $x s
  INC x
  MOV $x s
  INC x
  MOV $x x
  JSR insert
  MOV y s
  JMP make
#insert_left
  MOV x s
  INC x
  MOV $x x
  JSR insert
  JMP with_left
#insert_leaf
  MOV $key s
  MOV 0 s
  MOV 0 s
  JMP make

% y = the tree x without the key.
#remove
  MOV x y
  BEQ x 0
  RET
  BLE $key $x
  JMP remove_left
  BGR $key $x
  JMP remove_right
  INC x
  MOV $x y
  INC x
  MOV $x x
  BEQ x 0
  RET
  MOV y s
  JSR remove_least
  MOV s x
  MOV $least s
  MOV x s
  MOV y s
  JMP make
#remove_left
  MOV x s
  INC x
  MOV $x x
  JSR remove
  JMP with_left
#remove_right
  MOV $x s
  INC x
  MOV $x s
  INC x
  MOV $x x
  JSR remove
  MOV y s
  JMP make

% y = the tree x without its least key, which goes to `least`.
#remove_least
  ADD x 1
  MOV s y
  BEQ $y 0
  JMP least_found
  MOV x s
  MOV $y x
  JSR remove_least
  JMP with_left
#least_found
  MOV $x $least
  INC y
  MOV $y y
  RET

% y = the depth of the key in the tree x, from 1; or 0.
#find
  MOV 0 y
#descend
  BEQ x 0
  JMP missing
  INC y
  BEQ $x $key
  RET
  GRT $key $x
  ADD s x
  MOV s x
  INC x
  MOV $x x
  JMP descend
#missing
  MOV 0 y
  RET

% Puts a hash of each key of the tree x before `list`.
#flatten
  BEQ x 0
  RET
  MOV x s
  INC x
  MOV $x x
  JSR flatten
  MOV s x
  ADD x 2
  MUL $x $seed
  MOD s 10007
  MOV $list s
  MOV 0 s
  JSR make
  MOV y $list
  ADD $length 1
  MOV s $length
  MOV s x
  MOV $x x
  JMP flatten

% Takes x nodes off `list`, and leaves them sorted in y.
#sort
  BEQ x 1
  JMP single
  DIV x 2
  MOV s y
  SUB x y
  MOV y x
  JSR sort
  MOV s x
  MOV y s
  JSR sort
  MOV s x
  JMP merge
#single
  MOV $list y
  ADD y 1
  MOV s x
  MOV $x $list
  MOV 0 $x
  RET

% Merges the lists x and y into y. The top of the stack is the cell that the next node is linked to.
#merge
  MOV head s
#merge_next
  BLE $y $x
  JSR exchange
  MOV y $other
  MOV s y
  MOV x $y
  MOV $other y
  INC x
  MOV x s
  MOV $x x
  BGR x 0
  JMP merge_next
  MOV s x
  MOV y $x
  MOV $head y
  RET
#exchange
  MOV x s
  MOV y x
  MOV s y
  RET

% Frees all that the four versions do not reach, and folds the number of survivors into the checksum.
#collect
  MOV 4000 y
#next_version
  MOV y s
  MOV $y x
  JSR mark
  MOV s y
  INC y
  BLE y 4004
  JMP next_version
  JSR sweep
  MOV y s
  JMP fold

#mark
  BEQ x 0
  RET
  ADD x 3
  MOV s y
  BEQ $y 1
  RET
  MOV 1 $y
  DEC y
  MOV $y s
  DEC y
  MOV $y x
  JSR mark
  MOV s x
  JMP mark

% Clears the marks, which it counts in y, and links the other nodes into the free list.
#sweep
  MOV 0 $free
  MOV 0 y
  MOV 44096 x
#sweep_node
  DEC x
  BEQ $x 1
  JMP survivor
  SUB x 3
  MOV s x
  MOV $free $x
  MOV x $free
#swept
  BGR x 4096
  JMP sweep_node
  RET
#survivor
  MOV 0 $x
  INC y
  SUB x 3
  MOV s x
  JMP swept

@rounds
@seed
@checksum
@key
@left
@root
@older
@least
@list
@length
@head
@other
@free
