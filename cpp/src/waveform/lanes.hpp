#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <vector>

#include "waveform/quads.hpp"

// Leads lie four abreast in SIMD lanes, because reading and writing an averaged beat at each
// sample's phase cannot be vectorised along time. A wider vector takes several instants.
namespace fecg::waveform {

using Eigen::Index;
using Eigen::MatrixXd;
using Plane = Eigen::Array<float, 4, Eigen::Dynamic>;  ///< Four leads; a column for each instant.
using Planes = std::vector<Plane>;                     ///< All leads; spare lanes hold zeros.
using Weights = Eigen::ArrayXf;                        ///< One for each instant.

/// The mean of x xᵀ over the columns, weighted if `weights` is given, for the first `leads` lanes.
MatrixXd covariance(const Planes& x, Index leads, const Weights* weights = nullptr);

/// out += matrix · x. The matrix may leave out the spare lanes of either.
void add_product(const MatrixXd& matrix, const Planes& x, Planes& out);

/// out = matrix · x, as one plane.
void project(const MatrixXd& matrix, const Planes& x, Plane& out);

/// The sum of each lane of term(instants) over `count` instants.
template <class Term>
FECG_FLATTEN Eigen::Array4d lane_sums(Index count, const Term term) {
  constexpr Index kStretch = 256;  // instants; then single precision is handed to double
  Eigen::Array4d total = Eigen::Array4d::Zero();
  Index i = 0;
  while (i + 2 * kQuads <= count) {
    Quads even = Quads::Zero(), odd = even;  // so that no sum waits
    for (const Index stop = std::min(count, i + kStretch); i + 2 * kQuads <= stop; i += 2 * kQuads)
      even += term(Instants<kQuads>{i}), odd += term(Instants<kQuads>{i + kQuads});
    total += summed(even + odd).cast<double>();
  }
  for (; i < count; ++i) total += Lanes(term(Instants<1>{i})).cast<double>();
  return total;
}

/// The mean square of each lane over the nine columns around each; the end columns repeat.
void local_power(const Plane& x, Plane& out);

/// The mean square of each lane over the five nodes around each of a shape's, which close a circle:
/// its last column repeats the first, and is left out.
Plane circular_power(const Plane& shape);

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
