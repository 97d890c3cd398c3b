// Streams a file of interleaved float32 samples through a monitor, and prints the time and
// confidence of each fetal beat as it becomes final: node monitor.mjs FILE FS LEADS

import { readFileSync } from "node:fs";
import load from "./fecg.js";

const BLOCK = 40; // samples
const FECG_FLOAT32 = 0;

if (process.argv.length !== 5) {
  console.error("usage: node monitor.mjs FILE FS LEADS");
  process.exit(2);
}
const samples = new Float32Array(new Uint8Array(readFileSync(process.argv[2])).buffer);
const [fs, leads] = process.argv.slice(3).map(Number);
const fecg = await load({ wasmBinary: readFileSync(new URL("fecg.wasm", import.meta.url)) });

function check(status) {
  if (status === 0) return;
  console.error(`monitor: ${fecg.UTF8ToString(fecg._fecg_last_error())}`);
  process.exit(1);
}

// Every field of fecg_signals and of fecg_beats is one 32-bit word, and each has six.
const [handle, block, beats] = [1, 6, 6].map((words) => fecg._malloc(4 * words));

function print() {
  const [count, , times, confidence] = fecg.HEAPU32.subarray(beats / 4);
  for (let i = 0; i < count; ++i)
    console.log(fecg.HEAPF64[times / 8 + i].toFixed(6), fecg.HEAPF64[confidence / 8 + i].toFixed(3));
}

check(fecg._fecg_monitor_create(fs, leads, 0, handle));
const monitor = fecg.HEAPU32[handle / 4];
const data = fecg._malloc(4 * leads * BLOCK);
for (let at = 0; at < samples.length; at += leads * BLOCK) {
  const values = samples.subarray(at, at + leads * BLOCK);
  fecg.HEAPF32.set(values, data / 4);
  fecg.HEAPU32.set([data, FECG_FLOAT32, leads, values.length / leads, 1, leads], block / 4);
  check(fecg._fecg_monitor_push(monitor, block, beats));
  print();
}
check(fecg._fecg_monitor_flush(monitor, beats));
print();
fecg._fecg_monitor_destroy(monitor);
