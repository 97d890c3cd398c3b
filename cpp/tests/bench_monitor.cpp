// Times every push of 40 ms: `bench_monitor FILE FS LEADS`, on interleaved float32 samples. Prints
// the bytes that one monitor holds, then the seconds of each push.

#include <chrono>
#include <fstream>

#include "fecg/monitor.hpp"
#include "support.hpp"

int main(int argc, char** argv) {
  CHECK(argc == 4);
  const double fs = std::atof(argv[2]);
  const auto leads = static_cast<std::size_t>(std::atoi(argv[3])),
             length = static_cast<std::size_t>(0.04 * fs);
  std::ifstream file(argv[1], std::ios::binary);
  std::vector<float> block(leads * length);
  const std::size_t before = heap_use.bytes;
  fecg::Monitor monitor(fs, leads);
  std::printf("%zu\n", heap_use.bytes - before);
  while (file.read(reinterpret_cast<char*>(block.data()), block.size() * sizeof(float))) {
    const auto start = std::chrono::steady_clock::now();
    monitor.push(fecg::Signals::interleaved(block.data(), leads, length));
    std::printf("%.9f\n",
                std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
  }
}
