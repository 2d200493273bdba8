// Names for V2MP's instructions and idioms. The destination comes first.

#const R0 0
#const R1 1
#const LR 2
#const PC 3

#macro MOV(d, s) asgn {s} {d} 0
#macro SET(d, n) asgn {d} {d} {n}
#macro ADD(d, s) add {s} {d} 0
#macro ADDI(d, n) add {d} {d} {n}
#macro SUB(d, s) sub {s} {d} 0
#macro SUBI(d, n) sub {d} {d} {n}
#macro MUL(d) mul {d} 0 0 0              // by the other of R0 and R1; the high half goes to LR
#macro MULI(d, n) mul {d} 1 0 {n}        // the high half goes to LR
#macro DIV(d) div {d} 0 0 0              // by the other of R0 and R1; the remainder goes to LR
#macro AND(d, s) bitw {s} {d} 0 0 0
#macro OR(d, s) bitw {s} {d} 1 0 0
#macro XOR(d, s) bitw {s} {d} 2 0 0
#macro KEEP_BIT(d, n) bitw {d} {d} 0 0 {n}
#macro SET_BIT(d, n) bitw {d} {d} 1 0 {n}
#macro SHL(d, n) shft {d} {d} {n}
#macro SHR(d, n) shft {d} {d} (-{n})
#macro LOAD(r) ldst 0 {r}                // from the address in LR
#macro STORE(r) ldst 1 {r}               // to the address in LR
#macro PUSH(r) stk 1 (1 << {r})
#macro POP(r) stk 0 (1 << {r})
#macro PUSH_BOTH() stk 1 0b11            // R0, then R1
#macro POP_BOTH() stk 0 0b11             // R1, then R0
#macro RETURN() POP(PC)
#macro AHEAD(to) add PC PC ~{to}
#macro BACK(to) sub PC PC ~+{to}
#macro JZ(to) cbx 0 0 ~{to}
#macro JC(to) cbx 0 1 ~{to}

#begin_macro JNZ(to)                     // a branch that is not taken sets Z
    cbx 0 0 0
    JZ({to})
#end_macro

#begin_macro JNC(to)
    cbx 0 1 0
    JZ({to})
#end_macro

#begin_macro SET16(d, n)
    SET({d}, ((({n} >> 8) ^ 128) - 128))
    SHL({d}, 8)
    ADDI({d}, ({n} & 255))
#end_macro

#begin_macro GET(r, variable)            // leaves the variable's address in LR
    SET(LR, {variable})
    LOAD({r})
#end_macro

#begin_macro PUT(variable, r)
    SET(LR, {variable})
    STORE({r})
#end_macro

#begin_macro COUNT_DOWN(variable)        // sets Z when the variable reaches zero; overwrites R0
    GET(R0, {variable})
    SUBI(R0, 1)
    STORE(R0)
#end_macro

#begin_macro CALL(routine)               // overwrites LR
    MOV(LR, PC)
    ADDI(LR, 12)                         // the address after this macro
    PUSH(LR)
    SET(LR, <{routine})
    SHL(LR, 8)
    ADDI(LR, >{routine})
    MOV(PC, LR)
#end_macro

#begin_macro CALL_AHEAD(routine)         // to a routine shortly ahead; overwrites LR
    MOV(LR, PC)
    ADDI(LR, 6)
    PUSH(LR)
    AHEAD({routine})
#end_macro

#begin_macro HALT(variable)              // exit code 0, with the variable in LR
    GET(LR, {variable})
    SET(R1, 0)
    SET(R0, 0)
    sig
#end_macro
