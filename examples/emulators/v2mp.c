/* A V2MP emulator for davit to test, written from docs/machines/v2mp.md. It has only the manual's dialect.
 *
 *   cc -O2 -o v2mp examples/emulators/v2mp.c
 *   davit fuzz -m v2mp --against './v2mp --bug shift'
 */
#define _POSIX_C_SOURCE 200809L
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { R0, R1, LR, PC };
enum { NOP, ADD, SUB, MUL, DIV, ASGN, SHFT, BITW, CBX, LDST, STK, SIG };

static struct {
    uint16_t reg[4], stack[32767];
    uint8_t code[65536], data[65536];
    long code_size, data_size, stack_size, sp;
    long prefetched; /* For the bug `stale`: the address of a word that was fetched behind a branch, or 0. */
    bool z, c, halted;
} m;

static const char *planted = "";

static bool bug(const char *name) { return strcmp(planted, name) == 0; }

static void finish(int d, long value, bool carry) {
    m.reg[d] = (uint16_t)value;
    m.z = m.reg[d] == 0;
    m.c = carry;
}

static bool is_reserved(unsigned word) {
    static const unsigned unused[] = {0xfff, 0, 0, 0x100, 0x100, 0, 0xe0, 0x10, 0x300, 0x1ff, 0x7f0, 0xfff};
    unsigned op = word >> 12, s = word >> 10 & 3, d = word >> 8 & 3, n = word & 255;
    if (word & unused[op]) return true;
    switch (op) {
    case ADD: case SUB: case ASGN: case SHFT: return s != d ? n != 0 : op == ASGN && d == PC;
    case MUL: case DIV: return n && !(word & 0x400);
    case BITW: return (s != d || n >> 6 == 3) && n & 0x2f;
    case CBX: return word & 0x800 && n;
    default: return op == STK && !n;
    }
}

static const char *multiply(unsigned word) {
    int d = word >> 11 & 1;
    bool is_literal = word & 0x400, is_signed = word & 0x200;
    int64_t x = m.reg[d], y = is_literal ? word & 255 : m.reg[1 - d];
    if (is_signed) x = (int16_t)x, y = is_literal ? (int8_t)y : (int16_t)y;
    if (word >> 12 == MUL) {
        finish(d, x * y, x * y != (is_signed ? (int16_t)(x * y) : (uint16_t)(x * y)));
        m.reg[LR] = (uint16_t)(x * y >> 16);
        m.z = x * y == 0;
    } else {
        if (y == 0) return "divide_by_zero";
        finish(d, x / y, x % y != 0);
        m.reg[LR] = (uint16_t)(x % y);
    }
    return NULL;
}

static const char *move(unsigned mask, bool is_push) {
    long bytes = 2 * ((mask & 1) + (mask >> 1 & 1) + (mask >> 2 & 1) + (mask >> 3));
    if (is_push ? m.sp + bytes > m.stack_size : bytes > m.sp) return is_push ? "stack_overflow" : "stack_underflow";
    for (int r = 0; r < 4; r++) {
        if (is_push && mask >> r & 1) m.stack[m.sp / 2] = m.reg[r], m.sp += 2;
        if (!is_push && mask >> (3 - r) & 1) m.sp -= 2, m.reg[3 - r] = m.stack[m.sp / 2];
    }
    return NULL;
}

/* Runs a word, with the PC already past it. Gives the name of its fault, if it has one. */
static const char *execute(unsigned word) {
    int op = word >> 12, s = word >> 10 & 3, d = word >> 8 & 3, n = word & 255;
    long value = m.reg[d];
    if (op > SIG) return "bad_instruction";
    if (is_reserved(word)) return "reserved_bits";
    switch (op) {
    case ADD: case SUB: {
        long amount = (s == d ? n : m.reg[s]) * (d == PC ? 2 : 1), exact = op == ADD ? value + amount : value - amount;
        finish(d, exact < 0 && bug("wrap") ? 0 : exact, exact != (uint16_t)exact);
        break;
    }
    case MUL: case DIV: return multiply(word);
    case ASGN: finish(d, s == d ? (int8_t)n : m.reg[s], m.c && bug("flag")); break;
    case SHFT: {
        int count = s == d ? (n ^ 16) - 16 : (int16_t)m.reg[s];
        int places = bug("shift") ? abs(count) & 15 : abs(count) > 16 ? 16 : abs(count);
        uint32_t wide = count >= 0 ? (uint32_t)value << places : (uint32_t)value << 16 >> places;
        finish(d, count >= 0 ? wide : wide >> 16, count >= 0 ? wide >> 16 : wide & 0xffff);
        break;
    }
    case BITW: {
        long mask = s != d ? m.reg[s] : n & 32 ? ~(1 << (n & 15)) : 1 << (n & 15);
        long results[] = {value & mask, value | mask, value ^ mask, ~value};
        finish(d, results[n >> 6], false);
        break;
    }
    case CBX: {
        bool is_taken = word & 0x400 ? m.c : m.z;
        m.z = !is_taken, m.c = false;
        if (is_taken && bug("stale")) m.prefetched = m.reg[PC];
        if (is_taken) m.reg[PC] = word & 0x800 ? m.reg[LR] : m.reg[PC] + 2 * (int8_t)n;
        break;
    }
    case LDST: {
        int r = word >> 9 & 3, at = m.reg[LR];
        if (bug("fault")) m.c = false;
        if (at % 2) return "misaligned";
        if (at >= m.data_size) return "bad_address";
        if (word & 0x800) m.data[at] = m.reg[r] & 255, m.data[at + 1] = m.reg[r] >> 8;
        finish(r, m.data[at] | m.data[at + 1] << 8, false);
        break;
    }
    case STK: return move(n, word & 0x800);
    case SIG:
        if (m.reg[R0]) return "bad_signal";
        m.halted = true;
    }
    return NULL;
}

static const char *step(void) {
    long pc = m.reg[PC], at = m.prefetched ? m.prefetched : pc;
    m.prefetched = 0;
    if (at % 2) return "misaligned";
    if (at >= m.code_size) return "bad_address";
    m.reg[PC] += 2;
    const char *fault = execute(m.code[at] | m.code[at + 1] << 8);
    if (fault || m.halted) m.reg[PC] = (uint16_t)pc;
    return fault;
}

/* What follows `"name":` in a job. That will do for JSON as davit writes it, since a quote in a string is escaped. */
static char *field(char *json, const char *name) {
    char key[32];
    snprintf(key, sizeof key, "\"%s\":", name);
    char *found = strstr(json, key);
    return found ? found + strlen(key) + strspn(found + strlen(key), " ") : NULL;
}

static long long number(char *json, const char *name, long long otherwise) {
    char *text = field(json, name);
    return text ? strtoll(text, NULL, 10) : otherwise;
}

static void boot(char *job) {
    memset(&m, 0, sizeof m);
    for (char *hex = field(job, "image") + 1; *hex != '"'; hex += 2)
        m.code[m.code_size++] = (uint8_t)strtol((char[]){hex[0], hex[1], 0}, NULL, 16);
    m.data_size = number(job, "memory", 65536), m.stack_size = number(job, "stack", 65534);
    const char *names[] = {"R0", "R1", "LR", "pc"};
    for (int r = 0; r < 4; r++) m.reg[r] = (uint16_t)number(job, names[r], 0);
    m.sp = number(job, "SP", 0), m.z = number(job, "Z", 0), m.c = number(job, "C", 0);
    for (char *load = field(job, "load"); load && *load != ']'; load += 2) {
        long at = number(load, "at", 0);
        for (load = field(load, "cells"); *load != ']';) m.data[at++] = (uint8_t)strtol(load + 1, &load, 10);
    }
}

static uint32_t crc32(const uint8_t *bytes, long len) {
    static uint32_t table[256];
    for (uint32_t byte = table[1] ? 256 : 0; byte < 256; byte++) {
        table[byte] = byte;
        for (int bit = 0; bit < 8; bit++) table[byte] = table[byte] >> 1 ^ (table[byte] & 1 ? 0xedb88320 : 0);
    }
    uint32_t crc = ~0u;
    while (len--) crc = crc >> 8 ^ table[(crc ^ *bytes++) & 255];
    return ~crc;
}

static void answer(char *job) {
    long long steps = 0, limit = number(job, "max_steps", 0);
    const char *fault = NULL;
    boot(job);
    while (steps < limit && !m.halted && !(fault = step())) steps++;

    if (fault) printf("{\"status\":\"fault\",\"fault\":\"%s\"", fault);
    else if (m.halted) printf("{\"status\":\"halted\",\"exit_code\":%d", m.reg[R1]);
    else printf("{\"status\":\"limit\"");
    printf(",\"steps\":%lld,\"pc\":%d,\"regs\":{\"R0\":%d,\"R1\":%d,\"LR\":%d,\"SP\":%ld,\"Z\":%d,\"C\":%d},\"stack\":[",
           steps, m.reg[PC], m.reg[R0], m.reg[R1], m.reg[LR], m.sp, m.z, m.c);
    for (long entry = 0; entry < m.sp / 2; entry++) printf(entry ? ",%d" : "%d", m.stack[entry]);
    printf("],\"memory_crc32\":%lu}\n", (unsigned long)crc32(m.data, m.data_size));
    fflush(stdout);
}

int main(int argc, char **argv) {
    planted = argc == 3 && strcmp(argv[1], "--bug") == 0 ? argv[2] : "";
    if (argc > 1 && !(bug("flag") || bug("wrap") || bug("shift") || bug("fault") || bug("stale"))) {
        fprintf(stderr, "usage: %s [--bug flag|wrap|shift|fault|stale]\n", argv[0]);
        return 2;
    }
    char *job = NULL;
    for (size_t room = 0; getline(&job, &room, stdin) > 0;) answer(job);
    free(job);
}
