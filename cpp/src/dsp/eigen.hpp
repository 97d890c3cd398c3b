#pragma once

#include <Eigen/Core>

// Eigen's decompositions are slow to compile, so each is instantiated once, behind a plain
// function.
namespace fecg::dsp {

struct Eigenpairs {
  Eigen::VectorXd values;   ///< Largest first.
  Eigen::MatrixXd vectors;  ///< One a column.
};

/// Eigenpairs of a symmetric matrix, of which only the lower triangle is read.
Eigenpairs symmetric_eigen(const Eigen::MatrixXd& matrix);

/// Pseudo-inverse of a positive semi-definite matrix, without the directions whose eigenvalue is
/// under `tolerance` times the largest.
Eigen::MatrixXd symmetric_pseudo_inverse(const Eigen::MatrixXd& matrix, double tolerance = 1e-12);

}  // namespace fecg::dsp
