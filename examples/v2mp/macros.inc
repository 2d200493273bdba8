// Names for V2MP's registers and idioms. The destination comes first.

#const R0 0
#const R1 1
#const LR 2
#const PC 3

#macro MOVE(to, from) asgn {from} {to} 0
#macro SET(to, byte) asgn {to} {to} {byte}
#macro ADD(to, from) add {from} {to} 0
#macro ADD_BYTE(to, byte) add {to} {to} {byte}
#macro SUB_BYTE(to, byte) sub {to} {to} {byte}
#macro MULTIPLY(to, byte) mul {to} 1 0 {byte}       // the high half goes to LR
#macro DIVIDE(to, byte) div {to} 1 0 {byte}         // the remainder goes to LR, and sets C

#macro BIT(register) (1 << {register})
#macro PUSH(register) stk 1 BIT({register})
#macro POP(register) stk 0 BIT({register})

#macro IF_ZERO(label) cbx 0 0 ~{label}
#macro IF_CARRY(label) cbx 0 1 ~{label}
#macro BACK(label) sub PC PC ~+{label}

// The PC reads as the address of the next word, so the return address is two words beyond that.
#begin_macro CALL_BACK(label)
    MOVE(LR, PC)
    ADD_BYTE(LR, 4)
    BACK({label})
#end_macro

// Signal 0 halts, with the exit code in R1. That leaves LR for a result.
#begin_macro HALT_WITH(register)
    MOVE(LR, {register})
    SET(R0, 0)
    SET(R1, 0)
    sig
#end_macro
