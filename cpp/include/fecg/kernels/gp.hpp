#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "fecg/execution.hpp"

// Gaussian-process regression of one target on a sum of independent processes and white noise,
// y = f_1(x_1) + ... + f_P(x_P) + e, after Surisetti and Dansereau, "Multi-modal fetal ECG
// extraction using multi-kernel Gaussian processes". Bad arguments throw std::invalid_argument.
namespace fecg::gp {

using Index = std::ptrdiff_t;

inline constexpr Index kMaxExactPoints = 10'000;  ///< 0.8 GB for a likelihood and its gradient.
inline constexpr Index kMaxPoints = 100'000'000;  ///< A day at 1 kHz.
inline constexpr Index kMaxDimensions = 1024;     ///< Channels times taps of one point.
inline constexpr Index kMaxProcesses = 8;
inline constexpr Index kMaxFactors = 32;       ///< In one kernel.
inline constexpr Index kMaxRank = 2048;        ///< Inducing points of one process.
inline constexpr double kMaxMagnitude = 1e50;  ///< Of data and lengths: no square overflows.
inline constexpr double kMinShape = 1e-3, kMaxShape = 1e6;  ///< log(1 + u) stays accurate.

enum class Family { kSquaredExponential, kMatern12, kMatern32, kMatern52, kRationalQuadratic };

/// A stationary correlation, of the distance between the central `taps` of two points.
struct Factor {
  Family family;
  Index taps;
  double length;
  double shape;  ///< Of the rational quadratic alone.
};

/// A variance times a product of factors.
struct Term {
  double variance;
  std::vector<Factor> factors;
};

/// A sum of terms.
using Kernel = std::vector<Term>;

/// A view of (count, channels, taps) values. Strides count elements, and windows may overlap.
struct Points {
  const double* data;
  Index count, channels, taps;
  Index point_stride, channel_stride, tap_stride;
};

struct Model {
  std::vector<Kernel> kernels;  ///< One a process.
  double noise;                 ///< Variance.
};

/// What a model is conditioned on.
struct Observations {
  std::vector<Points> inputs;  ///< One a process, each of the same count.
  const double* target;        ///< NaN where nothing was observed.
};

/// Writes the (a.count, b.count) covariances, row by row, to `out`.
void covariance(const Kernel& kernel, const Points& a, const Points& b, double* out,
                const Execution& execution = {});

/// Writes the lower triangle of L, where L Lᵀ = matrix + jitter I, and returns the jitter: zero if
/// that suffices. Both are (n, n) and row-major, and only their lower triangles are touched.
double cholesky(const double* matrix, Index n, double* factor, const Execution& execution = {});

struct Likelihood {
  double value;
  /// By the logarithm of each parameter. For each term of each process: its variance, then the
  /// length and shape of each factor. The noise comes last.
  std::vector<double> gradient;
  double jitter;
};

/// The exact log marginal likelihood.
Likelihood log_likelihood(const Model& model, const Observations& seen, bool with_gradient,
                          const Execution& execution = {});

struct Query {
  std::vector<Points> inputs;  ///< One a process, each of the same count.
  bool deviation = false;      ///< Whether to compute standard deviations.
  bool centred = false;        ///< Takes from each process its own mean over the observed points.
};

struct Posterior {
  std::vector<double> mean, deviation;  ///< (processes, points)
  double jitter = 0;
  std::vector<Index> ranks;  ///< How many points carry each process.
};

/// The exact posterior of each process: cubic time and quadratic memory.
Posterior predict_exact(const Model& model, const Observations& seen, const Query& query,
                        const Execution& execution = {});

/// The posterior through inducing points (FITC): linear time and constant scratch memory. Each
/// process takes points until the variance that they leave unexplained is on average under
/// `tolerance` times the lesser of the noise and its own variance, or it has `rank` of them.
Posterior predict_inducing(const Model& model, const Observations& seen, const Query& query,
                           Index rank, double tolerance, const Execution& execution = {});

/// Not in the paper: the rows of row-major (count, columns) points in 2^halvings equal groups of
/// neighbours, by halving each group along its widest column. The last few rows may be left over.
std::vector<std::int64_t> alike(const double* points, Index count, Index columns, int halvings);

}  // namespace fecg::gp
