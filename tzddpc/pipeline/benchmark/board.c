/* Replays a run on QEMU's Cortex-M4, and prints each step's status and instructions.
 *
 * With -icount, the emulator's clock advances by instructions, so SysTick counts them.
 */
#include <stdint.h>
#include <stdio.h>

#include "controller.h"
#include "run.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define COPROCESSORS REGISTER(0xE000ED88)
#define TICK_CONTROL REGISTER(0xE000E010)
#define TICK_RELOAD REGISTER(0xE000E014)
#define TICKS REGISTER(0xE000E018)
#define MOST_TICKS 0xFFFFFFu
#define TURNS 1000000u

extern void _start(void);

static void start(void)
{
    COPROCESSORS |= 0xFu << 20; /* the floating-point unit */
    __asm__ volatile("dsb\n isb");
    _start();
}

__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {
    (void (*)(void))0x20010000,
    start,
};

static uint32_t since(uint32_t before) { return (before - TICKS) & MOST_TICKS; }

/* Return the instructions in a tick, from a loop of two. */
static double calibrate(void)
{
    uint32_t left = TURNS;
    const uint32_t before = TICKS;
    __asm__ volatile("1: subs %0, #1\n bne 1b" : "+r"(left) : : "cc");
    return 2.0 * TURNS / since(before);
}

static controller_state state;

int main(void)
{
    TICK_RELOAD = MOST_TICKS;
    TICK_CONTROL = 5; /* on, from the processor's clock */
    const double each = calibrate();
    for (unsigned t = 0; t < sizeof run / sizeof *run; t++) {
        double u[CONTROLLER_INPUTS];
        if (t % EPISODE == 0) controller_reset(&state, NULL);
        const uint32_t before = TICKS;
        const int status = controller_step(&state, run[t], run[t] + CONTROLLER_MEASURED, u);
        const uint32_t ticks = since(before);
        printf("step %d %.0f\n", status, each * ticks);
    }
    return 0;
}
