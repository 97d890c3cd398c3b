#include "dsp/biquad.hpp"

#include <cmath>

namespace fecg::dsp {
namespace {

Cascade butterworth(int order, double cutoff, double fs, bool high) {
  const double k = std::tan(kPi * cutoff / fs);
  Cascade sections;
  for (int pair = 0; pair < order / 2; ++pair) {
    const double damping = 2 * std::sin(kPi * (2 * pair + 1) / (2 * order));
    const double scale = 1 / (1 + damping * k + k * k);
    const double b0 = high ? scale : k * k * scale;
    sections.push_back({b0, high ? -2 * b0 : 2 * b0, b0, 2 * (k * k - 1) * scale,
                        (1 - damping * k + k * k) * scale});
  }
  return sections;
}

}  // namespace

Cascade low_pass(int order, double cutoff, double fs) {
  return butterworth(order, cutoff, fs, false);
}

Cascade high_pass(int order, double cutoff, double fs) {
  return butterworth(order, cutoff, fs, true);
}

}  // namespace fecg::dsp
