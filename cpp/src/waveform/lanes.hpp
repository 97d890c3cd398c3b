#pragma once

#include <Eigen/Core>
#include <vector>

// Leads lie four abreast in SIMD lanes, because reading and writing an averaged beat at each
// sample's phase cannot be vectorised along time.
namespace fecg::waveform {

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

/// Of the sampling rate. Well under a quarter, so that each band keeps over three samples a cycle
/// and can be read between them.
inline constexpr double kCutoff = 0.15;

}  // namespace fecg::waveform
