#include "dsp/eigen.hpp"

#include <Eigen/Eigenvalues>

namespace fecg::dsp {

Eigenpairs symmetric_eigen(const Eigen::MatrixXd& matrix) {
  if (matrix.size() == 0) return {};
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(matrix);
  return {solver.eigenvalues().reverse(), solver.eigenvectors().rowwise().reverse()};
}

Eigen::MatrixXd symmetric_pseudo_inverse(const Eigen::MatrixXd& matrix, double tolerance) {
  const Eigenpairs pairs = symmetric_eigen(matrix);
  Eigen::MatrixXd inverse = Eigen::MatrixXd::Zero(matrix.rows(), matrix.cols());
  for (Eigen::Index k = 0; k < pairs.values.size(); ++k) {
    if (!(pairs.values[k] > tolerance * pairs.values[0]) || pairs.values[k] <= 0) break;
    inverse.noalias() += pairs.vectors.col(k) / pairs.values[k] * pairs.vectors.col(k).transpose();
  }
  return inverse;
}

}  // namespace fecg::dsp
