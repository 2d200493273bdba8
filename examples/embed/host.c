/* A C program that embeds a guest.
 *
 *   davit compile examples/shorthand/hanoi.asm --emit obj -o guest.o
 *   cc -I. examples/embed/host.c guest.o -o host && ./host
 */

#include <inttypes.h>
#include <stdio.h>

#include "guest.h"

static guest_state guest;

static void print(void *file, const uint8_t *bytes, size_t len) {
    fwrite(bytes, 1, len, file);
}

int main(void) {
    int reason;
    guest_init(&guest, 0);
    do {
        /* Between runs the host may read and change the state. */
        reason = guest_run(&guest, 100, print, stdout);
    } while (reason == GUEST_LIMIT);
    printf("%s after %" PRIu64 " steps\n", reason == GUEST_HALTED ? "halted" : "stopped", guest.steps);
    return reason != GUEST_HALTED;
}
