#include "dsp/biquad.hpp"

#include <cmath>

namespace fecg::dsp {

Cascade high_pass(int order, double cutoff, double fs) {
  const double k = std::tan(kPi * cutoff / fs);
  Cascade sections;
  for (int pair = 0; pair < order / 2; ++pair) {
    const double damping = 2 * std::sin(kPi * (2 * pair + 1) / (2 * order));
    const double b0 = 1 / (1 + damping * k + k * k);
    sections.push_back({b0, -2 * b0, b0, 2 * (k * k - 1) * b0, (1 - damping * k + k * k) * b0});
  }
  return sections;
}

}  // namespace fecg::dsp
