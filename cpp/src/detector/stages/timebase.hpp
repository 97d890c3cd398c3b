#pragma once

#include <algorithm>
#include <cmath>

#include "dsp/gaps.hpp"
#include "support/pool.hpp"

// Inside the detector, times are samples at the working rate.
namespace fecg::stages {

inline constexpr int kRate = 250;        // Hz
inline constexpr double kBandTop = 100;  // Hz; a fetal QRS has little energy above
inline constexpr int kCell = 32;         // 128 ms: the step at which noise levels are followed
inline constexpr int kBlock = 128;       // 512 ms: the step at which filters are renewed
inline constexpr int kMargin = 144;      // zeros around a signal; a tapered block overhangs most

constexpr float samples(double seconds) { return static_cast<float>(seconds * kRate); }
constexpr int cell_count(int length) { return (length + kCell - 1) / kCell; }
constexpr int block_count(int length) { return (length + kBlock - 1) / kBlock; }
constexpr float squared(float x) { return x * x; }
inline int nearest(float time) { return static_cast<int>(std::floor(time + 0.5f)); }

/// The cell or block, of `count`, that holds a time or lies nearest to it.
inline int slot(float time, int width, int count) {
  return std::clamp(static_cast<int>(time) / width, 0, count - 1);
}

using dsp::Span;

}  // namespace fecg::stages
