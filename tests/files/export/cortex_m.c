/* The least that starts a Cortex-M: where its stack is, and where to jump. */
extern void _start(void);

__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {
    (void (*)(void))0x20010000,
    _start,
};
