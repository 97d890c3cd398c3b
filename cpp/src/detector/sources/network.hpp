#pragma once

#include <algorithm>
#include <cstdint>

namespace fecg::sources {

/// A neural network with one hidden layer of rectifiers. training/ fits its numbers.
template <int kInputs, int kHidden, int kOutputs>
struct Network {
  static constexpr int inputs = kInputs, outputs = kOutputs;

  /// Each input is first held within the range that the examples span, since nothing is known
  /// beyond it, and that range is mapped to −1 to 1.
  float least[kInputs], most[kInputs];

  /// In thousandths. The last row of each holds the biases.
  std::int16_t first[kInputs + 1][kHidden], second[kHidden + 1][kOutputs];

  /// Writes the outputs, which are log-probabilities but for a constant that they share.
  void apply(const float* in, float* out) const {
    float x[kInputs], hidden[kHidden];
    for (int i = 0; i < kInputs; ++i) {
      const float held = in[i] > least[i] ? std::min(in[i], most[i]) : least[i];  // a NaN too
      x[i] = 2 * (held - least[i]) / (most[i] - least[i]) - 1;
    }
    std::copy_n(first[kInputs], kHidden, hidden);
    for (int i = 0; i < kInputs; ++i) {
      for (int h = 0; h < kHidden; ++h) hidden[h] += x[i] * first[i][h];
    }
    std::copy_n(second[kHidden], kOutputs, out);
    for (int h = 0; h < kHidden; ++h) {
      const float y = std::max(hidden[h], 0.0f) * 1e-3f;
      for (int o = 0; o < kOutputs; ++o) out[o] += y * second[h][o];
    }
    for (int o = 0; o < kOutputs; ++o) out[o] /= 1000;
  }
};

}  // namespace fecg::sources
