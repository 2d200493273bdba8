/* A guest compiled by davit: @description@.
 * Its object runs on @platform@@features@. */

#ifndef @PREFIX@_DAVIT_H
#define @PREFIX@_DAVIT_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Indices into `regs`. Each register is zero-extended from its width, and the host must keep it so. */
enum @prefix@_register {
@registers@
};

/* Calls X(name, bits, is_signed) for each register that a result shows, in the order of `regs`. */
#define @PREFIX@_REGISTERS(X) \
@shown@

#define @PREFIX@_MACHINE_@machine@ 1

/* The size of the state in bytes, the first instruction's address, and the cells in each space. */
#define @PREFIX@_STATE_SIZE @size@
#define @PREFIX@_ENTRY @entry@
@lengths@

/* The cells at the start of `memory` that are data memory. A stack may follow them. */
#define @PREFIX@_DATA_LEN @data@
@labels@
/* One guest. It holds no pointers, so a copy is a snapshot. It is too large for the stack. */
typedef struct @prefix@_state {
@fields@
} @prefix@_state;

typedef char @prefix@_size_check[sizeof(@prefix@_state) == @PREFIX@_STATE_SIZE ? 1 : -1];

/* Why a run returned. */
enum @prefix@_exit {
    /* The budget is spent. `pc` is the next instruction, and the guest can go on. */
    @PREFIX@_LIMIT = @limit@,
    /* The instruction at `pc` halted, and is counted. `detail` is the exit code. */
    @PREFIX@_HALTED = @halted@,
    /* The instruction at `pc` faulted. It changed nothing and is not counted. `detail` is the fault. */
    @PREFIX@_FAULT = @fault@,
    /* The object does not have the instruction that is now at `pc`. The state is exact up to it. */
    @PREFIX@_UNCOMPILED = @uncompiled@
};

enum @prefix@_fault {
@faults@
};

/* Takes what the guest prints. The bytes are valid only during the call, which must not touch the state. */
typedef void @prefix@_print(void *context, const uint8_t *bytes, size_t len);

/* Makes `state` the initial state: the program loaded, and ready for its first instruction. */
void @prefix@_init(@prefix@_state *state, uint64_t seed);

/* Runs exactly `budget` more instructions, or fewer if the guest stops, and returns an `enum @prefix@_exit`.
 * UINT64_MAX is no limit. `print` may be NULL. */
int @prefix@_run(@prefix@_state *state, uint64_t budget, @prefix@_print *print, void *context);

#ifdef __cplusplus
}
#endif

#endif
