/* The monitor in static memory, on a Cortex-M with no operating system. A file of interleaved
 * float32 samples on the host stands in for the front end. It prints each fetal beat, and what the
 * monitor cost, as lines of a name and a number. */

#include <fecg/fecg.h>
#include <stdio.h>
#include <stdlib.h>

#include "board.h"

enum { kBlocksASecond = 25, kMostValues = 2048 };

static char memory[2 << 20];
static float samples[kMostValues];

static void check(fecg_status status) {
  if (status == FECG_OK) return;
  fprintf(stderr, "firmware: %s\n", fecg_last_error());
  exit(1);
}

static void print(const fecg_beats* beats) {
  for (size_t i = 0; i < beats->fetal_count; ++i) printf("beat %.6f\n", beats->fetal_times[i]);
}

int main(int argc, char** argv) {
  FILE* file = argc == 4 ? fopen(argv[1], "rb") : NULL;
  if (!file) {
    fputs("usage: firmware FILE FS LEADS\n", stderr);
    return 2;
  }
  const double fs = atof(argv[2]);
  const size_t leads = (size_t)atoi(argv[3]);
  fecg_options options = fecg_default_options();
  options.longest_block = 1.0 / kBlocksASecond;
  size_t bytes;
  check(fecg_monitor_size(fs, leads, &options, &bytes));
  const size_t length = (size_t)(fs / kBlocksASecond);
  if (bytes > sizeof memory || leads * length > kMostValues) {
    fprintf(stderr, "firmware: its buffers are too small for %s leads at %s Hz\n", argv[3],
            argv[2]);
    return 1;
  }

  paint_stack();
  fecg_monitor* monitor;
  check(fecg_monitor_create_in(memory, bytes, fs, leads, &options, &monitor));
  fecg_signals block = {samples, FECG_FLOAT32, leads, 0, 1, (ptrdiff_t)leads};
  fecg_beats beats;
  while ((block.samples = fread(samples, leads * sizeof(float), length, file)) > 0) {
    restart_clock();
    check(fecg_monitor_push(monitor, &block, &beats));
    printf("push %lu\n", (unsigned long)ticks());
    print(&beats);
  }
  check(fecg_monitor_flush(monitor, &beats));
  print(&beats);

  fecg_monitor_details details;
  check(fecg_monitor_get_details(monitor, &details));
  fecg_monitor_destroy(monitor);
  printf("memory %u\noverflow %u\nbuffers %u\nstack %u\nmillion %lu\n", bytes,
         details.memory_overflow, sizeof memory + sizeof samples, stack_used(),
         (unsigned long)ticks_of_a_million());
  for (size_t others = 1; others <= 8; others *= 2) {
    check(fecg_monitor_size(fs, others, &options, &bytes));
    printf("memory_by_leads %u\n", bytes);
  }
  return fclose(file) != 0;
}
