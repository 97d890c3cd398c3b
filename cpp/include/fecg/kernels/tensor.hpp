#pragma once

#include <Eigen/Core>
#include <array>
#include <vector>

#include "fecg/execution.hpp"

// Bad arguments throw std::invalid_argument.
namespace fecg::tensor {

/// One matrix for each mode, with a column for each component.
using Factors = std::array<Eigen::MatrixXd, 3>;

struct CpOptions {
  /// Start from the leading singular vectors (a sequentially truncated HOSVD). The given start then
  /// only seeds their search and fills the columns that a mode has no singular vector for.
  bool svd_start = true;
  int max_iterations = 100;
  /// Stop once an iteration raises the fit by less; 0 runs every iteration.
  double tolerance = 1e-8;
};

/// tensor(i, j, k) ≈ Σ weights(r) A(i, r) B(j, r) C(k, r).
struct CpModel {
  Eigen::VectorXd weights;   ///< Not negative, largest first.
  Factors factors;           ///< Unit columns; in A and B, the largest entry is positive.
  std::vector<double> fits;  ///< 1 − ‖tensor − model‖ / ‖tensor‖ after each iteration.
  bool converged = false;
};

/// Canonical polyadic decomposition by alternating least squares, for float and double. The tensor
/// is row-major and finite; `start` gives its shape and the rank.
template <class Real>
CpModel cp_als(const Real* tensor, Factors start, const CpOptions& options = {},
               const Execution& execution = {});

}  // namespace fecg::tensor
