/* Drives the object `guest` with commands from standard input, and prints its result as JSON. Valid C and C++.
 *
 *   seed N 0 | set REGISTER N | poke ADDRESS N | event INPUT N | event IRQ 0 | until STEPS SLICE
 */

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "guest.h"

static guest_state guest;
static int outcome = GUEST_LIMIT;

static void print(void *file, const uint8_t *bytes, size_t len) {
    for (size_t i = 0; i < len; i++) fprintf((FILE *)file, "\\u%04x", bytes[i]);
}

static void set(const char *name, uint64_t value) {
    size_t index = 0;
#define SET(reg, bits, is_signed) \
    if (!strcmp(name, #reg)) guest.regs[index] = value & (UINT64_MAX >> (64 - bits)); \
    index++;
    GUEST_REGISTERS(SET)
}

static void event(uint64_t which, uint64_t value) {
    (void)which, (void)value;
#ifdef GUEST_MACHINE_CONSOLITE
    guest.inputs[which] = (uint16_t)value;
#endif
#ifdef GUEST_MACHINE_FML
    if (guest.regs[GUEST_REG_DEPTH] == GUEST_JUMPS_LEN) {
        outcome = GUEST_FAULT;
        guest.detail = GUEST_FAULT_STACK_OVERFLOW;
        return;
    }
    guest.jumps[guest.regs[GUEST_REG_DEPTH]++] = guest.pc;
    guest.pc = (int64_t)guest.regs[which == 1 ? GUEST_REG_Q1 : GUEST_REG_Q2];
#endif
}

static void run_until(uint64_t steps, uint64_t slice) {
    while (outcome == GUEST_LIMIT && guest.steps < steps) {
        uint64_t budget = steps - guest.steps < slice ? steps - guest.steps : slice, before = guest.steps;
        outcome = guest_run(&guest, budget, print, stdout);
        if (outcome == GUEST_LIMIT && guest.steps - before != budget) abort();
    }
}

static uint32_t checksum(const void *data, size_t len) {
    uint32_t crc = UINT32_MAX;
    for (size_t i = 0; i < len; i++) {
        crc ^= ((const uint8_t *)data)[i];
        for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1 ? 0xedb88320u : 0);
    }
    return ~crc;
}

static void report_stack(void) {
#if defined GUEST_MACHINE_FML
    printf(",\"stack\":[");
    for (uint64_t i = 0; i < guest.regs[GUEST_REG_HEIGHT]; i++) printf("%s%" PRId64, i ? "," : "", guest.stack[i]);
    printf("]");
#elif defined GUEST_MACHINE_V2MP
#ifdef GUEST_STACK_LEN
    const uint8_t *stack = guest.stack;
#else
    const uint8_t *stack = guest.memory + GUEST_DATA_LEN;
#endif
    printf(",\"stack\":[");
    for (uint64_t i = 0; i < guest.regs[GUEST_REG_SP]; i += 2) printf("%s%d", i ? "," : "", stack[i] | stack[i + 1] << 8);
    printf("]");
#endif
}

static void report(void) {
    static const char *const statuses[] = {"limit", "halted", "fault", "uncompiled"};
    static const char *const faults[] = {"", "bad_instruction", "bad_address", "misaligned", "divide_by_zero", "overflow",
                                         "stack_overflow", "stack_underflow", "reserved_bits", "bad_signal"};
    printf(",\"status\":\"%s\",\"steps\":%" PRIu64 ",\"pc\":%" PRId64, statuses[outcome], guest.steps, (int64_t)guest.pc);
    if (outcome == GUEST_HALTED) printf(",\"exit_code\":%" PRIu64, guest.detail);
    if (outcome == GUEST_FAULT) printf(",\"fault\":\"%s\"", faults[guest.detail]);
    size_t index = 0;
#define SHOW(reg, bits, is_signed) \
    printf("%s\"" #reg "\":%" PRId64, index ? "," : ",\"regs\":{", \
           is_signed ? (int64_t)(guest.regs[index] << (64 - bits)) >> (64 - bits) : (int64_t)guest.regs[index]); \
    index++;
    GUEST_REGISTERS(SHOW)
    printf("},\"memory_crc32\":%" PRIu32, checksum(guest.memory, GUEST_DATA_LEN * sizeof *guest.memory));
#ifdef GUEST_SCREEN_LEN
    printf(",\"screen_crc32\":%" PRIu32, checksum(guest.screen, sizeof guest.screen));
#endif
    report_stack();
}

int main(void) {
    char command[16], first[32], second[32];
    /* Nothing may rely on the memory having been cleared. */
    memset(&guest, 0xa5, sizeof guest);
    printf("{\"output\":\"");
    while (outcome == GUEST_LIMIT && scanf("%15s %31s %31s", command, first, second) == 3) {
        uint64_t a = strtoull(first, NULL, 10), b = strtoull(second, NULL, 10);
        if (!strcmp(command, "seed")) guest_init(&guest, a);
        else if (!strcmp(command, "set")) set(first, b);
        else if (!strcmp(command, "poke")) guest.memory[a] = b;
        else if (!strcmp(command, "until")) run_until(a, b);
        else event(a, b);
    }
    printf("\"");
    report();
    return puts("}") < 0;
}
