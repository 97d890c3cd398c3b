/* Start-up and measurement, by the registers that every Cortex-M has. */

#include "board.h"

#include <stdio.h>
#include <stdlib.h>

#define REGISTER(address) (*(volatile uint32_t*)(address))
#define CPACR REGISTER(0xe000ed88)
#define SYST_CSR REGISTER(0xe000e010)
#define SYST_RVR REGISTER(0xe000e014)
#define SYST_CVR REGISTER(0xe000e018)

enum { kFullFpuAccess = 0xf << 20, kCountCoreClock = 5, kMostTicks = 0xffffff };
enum { kPaintedWords = 32 << 10, kPaint = 0x5a5a5a5a };

extern char stack_top[];
void _start(void); /* the C library's, which calls main */

void reset(void) {
  CPACR |= kFullFpuAccess;
  __asm__ volatile("dsb; isb");
  SYST_RVR = kMostTicks;
  SYST_CSR = kCountCoreClock;
  _start();
}

/* _start takes its stack and the end of its heap from the debugger, and then calls this. On one
 * board, qemu offers what is left of the memory for code. */
__attribute__((naked)) void _stack_init(void) {
  __asm__("ldr r0, =stack_top; mov sp, r0; ldr r1, =__heap_limit; str r0, [r1]; bx lr");
}

static void fault(void) {
  fputs("firmware: the processor faulted\n", stderr);
  _Exit(1);
}

__attribute__((section(".vectors"), used)) static const struct {
  void* stack;
  void (*handlers[3])(void); /* reset, NMI and hard fault */
} vectors = {stack_top, {reset, fault, fault}};

void restart_clock(void) { SYST_CVR = 0; }

uint32_t ticks(void) { return -SYST_CVR & kMostTicks; /* it counts down */ }

uint32_t ticks_of_a_million(void) {
  uint32_t turns = 500000; /* of two instructions */
  restart_clock();
  __asm__ volatile("1: subs %0, #1; bne 1b" : "+r"(turns) : : "cc");
  return ticks();
}

static volatile uint32_t* painted_top;

void paint_stack(void) {
  __asm__ volatile("mov %0, sp" : "=r"(painted_top));
  for (int i = 1; i <= kPaintedWords; ++i) painted_top[-i] = kPaint;
}

size_t stack_used(void) {
  int words = kPaintedWords;
  while (words > 0 && painted_top[-words] == kPaint) --words;
  return words * sizeof *painted_top;
}
