/* Drives the core of test_drivers.py through its header. Each access is a line of text to the test. */
#include <assert.h>
#include <inttypes.h>
#include <stdio.h>

#define BASE 0x4000u
#define RANKLINE_BUS_READ(base, offset) bus_read((base) + (offset))
#define RANKLINE_BUS_WRITE(base, offset, value) bus_write((base) + (offset), value)

static uint32_t bus_read(uintptr_t address)
{
    uint32_t word = 0;
    printf("read %" PRIuPTR "\n", address - BASE);
    fflush(stdout);
    assert(scanf("%" SCNu32, &word) == 1);
    return word;
}

static void bus_write(uintptr_t address, uint32_t value)
{
    printf("write %" PRIuPTR " %" PRIu32 "\n", address - BASE, value);
}

#include "unit.h"

static void report(void)
{
    struct unit_statistics s;
    assert(unit_read_statistics(BASE, &s) == 0);
    printf("report %" PRIu32 " %" PRId64 " %" PRId32 " %" PRId32, s.frames, s._long, s.ends[0], s.ends[1]);
    for (int bin = 0; bin < 4; bin++) printf(" %" PRIu32, s.h[bin]);
    puts("");
}

int main(void)
{
    const int32_t k[4] = {-4, 3, 1, 2}, last_too_large[4] = {0, 0, 0, 4};
    int32_t k_again[4];
    uint32_t curve[32];
    struct unit_statistics s;
    for (uint32_t i = 0; i < 32; i++) curve[i] = 31 - i;

    assert(unit_check(BASE) == 0);
    assert(unit_get_offset(BASE) == -3 && unit_get_limit(BASE) == UINT32_MAX);
    assert(unit_set_offset(BASE, -8) == 0 && unit_set_limit(BASE, 9) == 0);
    assert(unit_set_k(BASE, k) == 0 && unit_set_curve(BASE, curve) == 0);
    assert(unit_set_offset(BASE, -9) == -1 && unit_set_k(BASE, last_too_large) == -1);
    assert(unit_set_limit(BASE, -1) == -1 && unit_set_limit(BASE, 1LL << 32) == -1);
    unit_get_k(BASE, k_again);
    for (int i = 0; i < 4; i++) assert(k_again[i] == k[i]);

    assert(!unit_pending(BASE));
    unit_apply(BASE);
    assert(unit_pending(BASE));
    puts("stream");
    while (unit_frames(BASE) < 1) {}
    assert(!unit_pending(BASE));
    for (int i = 0; i < 6; i++) report();
    assert(unit_errors(BASE) == 0);

    puts("slow");
    assert(unit_read_statistics(BASE, &s) == -1);
    return 0;
}
