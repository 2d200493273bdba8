// An interpreter of an accumulator machine. Its bytecode takes 100 square roots by subtracting odd numbers.
// In: R0 = times to run the bytecode. Out: LR = the checksum.
//
// An instruction is two words, an opcode and an operand. R1 is the accumulator.

#const IP 0                              // the address of the latest instruction
#const ROUNDS 2
#const SEED 4                            // the bytecode's variables
#const SUM 6
#const REST 8
#const ODD 10
#const COUNT 12
#const BYTECODE 32

#macro BEFORE(index) (BYTECODE + 4 * {index} - 4)
#macro NEXT() sub 3 3 ~+:fetch

#begin_macro WORD(value)
    asgn 0 0 0
    add 0 0 {value}
    ldst 1 0
    add 2 2 2
#end_macro

#begin_macro CODE(opcode, operand)
    WORD({opcode})
    WORD({operand})
#end_macro

#const END 0
#const LITERAL 1
#const LOAD 2
#const STORE 3
#const ADD 4
#const SUBTRACT 5
#const TIMES 6
#const SHIFT 7
#const IF_SET 8
#const IF_PLUS 9

    asgn 2 2 ROUNDS
    ldst 1 0
    asgn 2 2 BYTECODE
    CODE(LITERAL, 100)
    CODE(STORE, COUNT)                   // 1
    CODE(LITERAL, 181)                   // seed = seed * 181 + count
    CODE(TIMES, SEED)
    CODE(ADD, COUNT)
    CODE(STORE, SEED)
    CODE(SHIFT, 8)
    CODE(STORE, REST)
    CODE(LITERAL, 1)
    CODE(STORE, ODD)
    CODE(LITERAL, 2)                     // 10: odd += 2, rest -= odd
    CODE(ADD, ODD)
    CODE(STORE, ODD)
    CODE(LOAD, REST)
    CODE(SUBTRACT, ODD)
    CODE(STORE, REST)
    CODE(IF_PLUS, BEFORE(10))
    CODE(LITERAL, 31)                    // sum = sum * 31 + odd
    CODE(TIMES, SUM)
    CODE(ADD, ODD)
    CODE(STORE, SUM)
    CODE(LITERAL, 1)                     // count -= 1
    CODE(STORE, ODD)
    CODE(LOAD, COUNT)
    CODE(SUBTRACT, ODD)
    CODE(IF_SET, BEFORE(1))
    CODE(END, 0)

:round
    asgn 2 2 BEFORE(0)
:jump
    asgn 2 0 0
    asgn 2 2 IP
    ldst 1 0
:fetch
    asgn 2 2 IP
    ldst 0 0
    add 0 0 4
    ldst 1 0
    asgn 0 2 0
    ldst 0 0                             // R0 = the opcode
    add 2 2 2
    ldst 0 2                             // LR = the operand
    add 0 3 0
    add 3 3 ~:end
    add 3 3 ~:literal
    add 3 3 ~:load
    add 3 3 ~:store
    add 3 3 ~:add
    add 3 3 ~:subtract
    add 3 3 ~:times
    add 3 3 ~:shift
    add 3 3 ~:if_set
    add 3 3 ~:if_plus
:literal
    asgn 2 1 0
    NEXT()
:load
    ldst 0 1
    NEXT()
:store
    ldst 1 1
    NEXT()
:add
    ldst 0 0
    add 0 1 0
    NEXT()
:subtract
    ldst 0 0
    sub 0 1 0
    NEXT()
:times
    ldst 0 0
    mul 1 0 0 0
    NEXT()
:shift
    asgn 0 0 0
    sub 2 0 0
    shft 0 1 0
    NEXT()
:if_set
    add 1 1 0
    cbx 0 0 ~:fetch
    sub 3 3 ~+:jump
:if_plus
    asgn 1 0 0
    bitw 0 0 0 0 15
    cbx 0 0 ~:jump
    NEXT()
:end
    asgn 2 2 ROUNDS
    ldst 0 0
    sub 0 0 1
    ldst 1 0
    cbx 0 0 ~:halt
    sub 3 3 ~+:round
:halt
    asgn 2 2 SUM
    ldst 0 2
    asgn 1 1 0
    sig
