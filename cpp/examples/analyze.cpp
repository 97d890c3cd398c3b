// Prints the time and confidence of each fetal beat in a file of interleaved float32 samples.

#include <cstdio>
#include <cstdlib>
#include <exception>
#include <fecg/analyze.hpp>
#include <fstream>
#include <vector>

int main(int argc, char** argv) {
  std::ifstream file(argc == 4 ? argv[1] : "", std::ios::binary);
  if (!file || std::atoi(argv[3]) < 1) {
    std::fputs("usage: analyze FILE FS LEADS\n", stderr);
    return 2;
  }
  std::vector<float> samples;
  for (float value; file.read(reinterpret_cast<char*>(&value), sizeof value);)
    samples.push_back(value);
  const auto leads = static_cast<std::size_t>(std::atoi(argv[3]));
  try {
    const auto signals = fecg::Signals::interleaved(samples.data(), leads, samples.size() / leads);
    const fecg::Analysis analysis = fecg::analyze(signals, std::atof(argv[2]));
    for (std::size_t i = 0; i < analysis.fetal_times.size(); ++i)
      std::printf("%.6f %.3f\n", analysis.fetal_times[i], analysis.confidence[i]);
    for (const fecg::Gap& gap : analysis.gaps)
      std::fprintf(stderr, "%.1f to %.1f s: %s\n", gap.start, gap.stop, fecg::describe(gap.reason));
  } catch (const std::exception& error) {
    std::fprintf(stderr, "analyze: %s\n", error.what());
    return 1;
  }
}
