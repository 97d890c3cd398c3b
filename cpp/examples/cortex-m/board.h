/* What firmware.c needs of the processor in order to measure the monitor. */
#ifndef BOARD_H
#define BOARD_H

#include <stddef.h>
#include <stdint.h>

void restart_clock(void);

/* Ticks of the processor's clock since restart_clock, up to 2^24. */
uint32_t ticks(void);

/* The ticks that a million instructions take. */
uint32_t ticks_of_a_million(void);

/* Marks the stack below the caller. stack_used gives the bytes that have been written since. */
void paint_stack(void);
size_t stack_used(void);

#endif
