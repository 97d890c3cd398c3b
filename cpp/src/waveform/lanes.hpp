#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <vector>

#include "support/shuffles.hpp"

// Leads lie four abreast in SIMD lanes, because reading and writing an averaged beat at each
// sample's phase cannot be vectorised along time. The hottest loops take two instants at once.
namespace fecg::waveform {

using dsp::fill_halves;
using dsp::halves;
using dsp::Pack;
using Eigen::Index;
using Eigen::MatrixXd;
using Lanes = Eigen::Array4f;
using Plane = Eigen::Array<float, 4, Eigen::Dynamic>;  ///< Four leads; a column for each instant.
using Planes = std::vector<Plane>;                     ///< All leads; spare lanes hold zeros.
using Weights = Eigen::ArrayXf;                        ///< One for each instant.

/// The mean of x xᵀ over the columns, weighted if `weights` is given, for the first `leads` lanes.
MatrixXd covariance(const Planes& x, Index leads, const Weights* weights = nullptr);

/// out += matrix · x. The matrix may leave out the spare lanes of either.
void add_product(const MatrixXd& matrix, const Planes& x, Planes& out);

/// out = matrix · x, as one plane.
void project(const MatrixXd& matrix, const Planes& x, Plane& out);

/// The sum of f(i) over each lane of `size` floats. Eight columns go at a time, so no sum waits.
template <class F>
Eigen::Array4d lane_sums(Index size, const F& f) {
  constexpr Index kWidth = 32, kStretch = 64 * kWidth;  // then single precision is handed to double
  Eigen::Array4d total = Eigen::Array4d::Zero();
  Index i = 0;
  while (i + kWidth <= size) {
    float sums[kWidth] = {};
    for (const Index stop = std::min(size - kWidth + 1, i + kStretch); i < stop; i += kWidth) {
      for (Index k = 0; k < kWidth; ++k) sums[k] += f(i + k);
    }
    for (Index k = 0; k < kWidth; ++k) total[k % 4] += sums[k];
  }
  for (; i < size; ++i) total[i % 4] += f(i);
  return total;
}

/// The mean square of each lane over the nine columns around each; the end columns repeat.
void local_power(const Plane& x, Plane& out);

/// The mean square of each lane over the five columns around each, on a circle.
Plane circular_power(const Plane& x);

/// The mean of each lane.
Lanes lane_means(const Plane& x);

/// Low-passes at kCutoff of the sampling rate and keeps every second column.
Plane halve_rate(const Plane& x);

/// out += gain · (x at twice its rate), where x has the length of `halve_rate(out)`.
void add_at_double_rate(const Plane& x, float gain, Plane& out);

/// x at twice its rate, in `columns` columns.
Plane at_double_rate(const Plane& x, Index columns);

/// Of the sampling rate. Well under a quarter, so that each band keeps over three samples a cycle
/// and can be read between them.
inline constexpr double kCutoff = 0.15;

}  // namespace fecg::waveform
