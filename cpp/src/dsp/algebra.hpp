#pragma once

#include <Eigen/Core>
#include <cstddef>
#include <initializer_list>
#include <vector>

// Two shapes of algebra serve every kernel here: small square matrices, and a few very long rows.
// Eigen's general product is slow to compile for the first and slow to run for the second.
namespace fecg::separation {

using Eigen::Index;
using Eigen::MatrixXd;

MatrixXd product(const MatrixXd& a, const MatrixXd& b);
MatrixXd transposed(const MatrixXd& a);

/// a · b · aᵀ.
MatrixXd congruence(const MatrixXd& a, const MatrixXd& b);

MatrixXd part(const MatrixXd& matrix, Index row, Index column, Index rows, Index columns);

/// Adds gain · term to the part of `matrix` that begins at (row, column).
void add_at(MatrixXd& matrix, Index row, Index column, double gain, const MatrixXd& term);

/// a + gain · b.
MatrixXd plus(MatrixXd a, double gain, const MatrixXd& b);

/// The sum of the entries' products.
double dot(const MatrixXd& a, const MatrixXd& b);

/// The lower triangular W for which W · matrix · Wᵀ = I. The matrix must be positive definite.
MatrixXd inverse_cholesky(const MatrixXd& matrix);

/// Rows that may lie anywhere, so that stacking copies nothing.
using Rows = std::vector<const double*>;

Rows rows_of(const double* data, Index count, Index length);
/// The same rows, beginning `start` samples later.
Rows from(Rows rows, Index start);
Rows stacked(std::initializer_list<Rows> parts);

/// a · bᵀ.
MatrixXd inner_products(const Rows& a, const Rows& b, Index length);

/// a · aᵀ, for half the work.
MatrixXd gram(const Rows& a, Index length);

/// out = matrix · in, as rows that begin `stride` apart. It may not overlap `in`.
void combine(const MatrixXd& matrix, const Rows& in, Index length, double* out, Index stride);

}  // namespace fecg::separation
