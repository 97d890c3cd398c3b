#pragma once

#include <algorithm>
#include <cstdint>

namespace fecg::sources {

/// A neural network with one hidden layer of rectifiers. training/ fits its numbers.
template <int kFeatures, int kHidden, int kOutputs>
struct Network {
  static constexpr int inputs = kFeatures, outputs = kOutputs;

  /// A feature's low, usual and high values mean different things, so its range is cut into pieces.
  /// Each is an input that rises from 0 to 1 between two knots. Beyond the outer knots there were
  /// no examples, and nothing changes.
  static constexpr int kPieces = 3;
  float knots[kPieces + 1][kFeatures];

  /// In thousandths. The last row of each holds the biases.
  std::int16_t first[kPieces * kFeatures + 1][kHidden], second[kHidden + 1][kOutputs];

  /// Writes the outputs, which are log-probabilities but for a constant that they share.
  void apply(const float* in, float* out) const {
    float hidden[kHidden];
    std::copy_n(first[kPieces * kFeatures], kHidden, hidden);
    for (int i = 0; i < kFeatures; ++i) {
      for (int piece = 0; piece < kPieces && in[i] > knots[piece][i]; ++piece) {  // not for a NaN
        const float low = knots[piece][i], high = knots[piece + 1][i];
        const float x = (std::min(in[i], high) - low) / (high - low);
        for (int h = 0; h < kHidden; ++h) hidden[h] += x * first[piece * kFeatures + i][h];
      }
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
