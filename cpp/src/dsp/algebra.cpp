#include "dsp/algebra.hpp"

#include <algorithm>
#include <cmath>

#include "support/pack.hpp"

namespace fecg::separation {
namespace {

using Pack = dsp::Wide<double>;
constexpr Index kWide = dsp::kWide<double>;
constexpr Index kRun = 2 * kWide;
constexpr Index kTile = 512;  // samples; the rows of one register block then stay in the L1 cache

Index size_of(const Rows& rows) { return static_cast<Index>(rows.size()); }

/// One register block of a · bᵀ over [start, stop).
template <int Height, int Width>
void add_inner_block(const Rows& a, Index row, const Rows& b, Index column, Index start, Index stop,
                     MatrixXd& out) {
  const double *left[Height], *right[Width];
  Pack sums[Height][Width];
  for (int i = 0; i < Height; ++i) {
    left[i] = a[row + i];
    for (int j = 0; j < Width; ++j) sums[i][j].setZero();
  }
  for (int j = 0; j < Width; ++j) right[j] = b[column + j];
  for (Index t = start; t < stop; t += kWide) {
    Pack others[Width];
    for (int j = 0; j < Width; ++j) others[j] = dsp::held<Pack>(right[j] + t);
    for (int i = 0; i < Height; ++i) {
      const Pack value = dsp::held<Pack>(left[i] + t);
      for (int j = 0; j < Width; ++j) sums[i][j] += value * others[j];
    }
  }
  for (int i = 0; i < Height; ++i) {
    for (int j = 0; j < Width; ++j) out(row + i, column + j) += sums[i][j].sum();
  }
}

// By height: the widest blocks whose sums fit in the registers, of which AVX-512 has 32 and not 16.
constexpr int kInnerWidths[] = {0, 4, 4, kWide == 8 ? 4 : 3, kWide / 2, kWide / 2};

/// Blocks of `Width` from `column` on, and narrower ones for what is left of `columns`.
template <int Height, int Width = kInnerWidths[Height]>
void add_inner_blocks(const Rows& a, Index row, const Rows& b, Index column, Index columns,
                      Index start, Index stop, MatrixXd& out) {
  for (; column + Width <= columns; column += Width)
    add_inner_block<Height, Width>(a, row, b, column, start, stop, out);
  if constexpr (Width > 1)
    add_inner_blocks<Height, Width - 1>(a, row, b, column, columns, start, stop, out);
}

constexpr decltype(&add_inner_blocks<1>) kInnerBlocks[] = {nullptr,
                                                           add_inner_blocks<1>,
                                                           add_inner_blocks<2>,
                                                           add_inner_blocks<3>,
                                                           add_inner_blocks<4>,
                                                           add_inner_blocks<5>};

/// How many of the `left` rows to take next. A lone last row would waste its loads.
Index block_height(Index left) { return left <= 5 ? left : left == 6 ? 3 : 4; }

MatrixXd inner_blocks(const Rows& a, const Rows& b, Index length, bool lower_only) {
  MatrixXd out = MatrixXd::Zero(size_of(a), size_of(b));
  const Index packed = length / kWide * kWide;
  for (Index start = 0; start < packed; start += kTile) {
    const Index stop = std::min(packed, start + kTile);
    for (Index row = 0, height = 0; row < size_of(a); row += height) {
      height = block_height(size_of(a) - row);
      const Index columns = lower_only ? row + height : size_of(b);
      kInnerBlocks[height](a, row, b, 0, columns, start, stop, out);
    }
  }
  for (Index t = packed; t < length; ++t) {
    for (Index i = 0; i < size_of(a); ++i) {
      for (Index j = 0; j < size_of(b); ++j) out(i, j) += a[i][t] * b[j][t];
    }
  }
  return out;
}

/// `Height` rows of matrix · in over [start, stop), whose length is a whole number of pairs of
/// packs.
template <int Height>
void combine_block(const MatrixXd& matrix, Index row, const Rows& in, Index start, Index stop,
                   Index out_stride, double* out) {
  const Index count = size_of(in), stride = matrix.rows();
  const double* const* rows = in.data();
  const double* const first = matrix.data() + row;
  for (Index t = start; t < stop; t += 2 * kWide) {
    Pack low[Height], high[Height];
    for (int i = 0; i < Height; ++i) low[i].setZero(), high[i].setZero();
    for (Index k = 0; k < count; ++k) {
      const Pack x = dsp::held<Pack>(rows[k] + t), y = dsp::held<Pack>(rows[k] + t + kWide);
      for (int i = 0; i < Height; ++i) {
        const double factor = first[k * stride + i];
        low[i] += factor * x, high[i] += factor * y;
      }
    }
    for (int i = 0; i < Height; ++i) {
      Pack::Map(out + (row + i) * out_stride + t) = low[i];
      Pack::Map(out + (row + i) * out_stride + t + kWide) = high[i];
    }
  }
}

constexpr decltype(&combine_block<1>) kCombineBlocks[] = {nullptr,          combine_block<1>,
                                                          combine_block<2>, combine_block<3>,
                                                          combine_block<4>, combine_block<5>};

}  // namespace

MatrixXd product(const MatrixXd& a, const MatrixXd& b) {
  MatrixXd out = MatrixXd::Zero(a.rows(), b.cols());
  for (Index j = 0; j < b.cols(); ++j) {
    for (Index k = 0; k < a.cols(); ++k) {
      const double factor = b(k, j);
      for (Index i = 0; i < a.rows(); ++i) out(i, j) += a(i, k) * factor;
    }
  }
  return out;
}

MatrixXd transposed(const MatrixXd& a) { return a.transpose(); }

MatrixXd congruence(const MatrixXd& a, const MatrixXd& b) {
  return product(product(a, b), transposed(a));
}

double dot(const MatrixXd& a, const MatrixXd& b) {
  double sum = 0;
  for (Index i = 0; i < a.size(); ++i) sum += a(i) * b(i);
  return sum;
}

MatrixXd part(const MatrixXd& matrix, Index row, Index column, Index rows, Index columns) {
  MatrixXd out(rows, columns);
  for (Index j = 0; j < columns; ++j) {
    for (Index i = 0; i < rows; ++i) out(i, j) = matrix(row + i, column + j);
  }
  return out;
}

void add_at(MatrixXd& matrix, Index row, Index column, double gain, const MatrixXd& term) {
  for (Index j = 0; j < term.cols(); ++j) {
    for (Index i = 0; i < term.rows(); ++i) matrix(row + i, column + j) += gain * term(i, j);
  }
}

MatrixXd plus(MatrixXd a, double gain, const MatrixXd& b) {
  add_at(a, 0, 0, gain, b);
  return a;
}

Rows from(Rows rows, Index start) {
  for (const double*& row : rows) row += start;
  return rows;
}

MatrixXd inverse_cholesky(const MatrixXd& matrix) {
  const Index n = matrix.rows();
  MatrixXd factor = matrix, inverse = MatrixXd::Zero(n, n);
  for (Index j = 0; j < n; ++j) {
    for (Index k = 0; k < j; ++k) {
      for (Index i = j; i < n; ++i) factor(i, j) -= factor(i, k) * factor(j, k);
    }
    const double root = std::sqrt(std::max(factor(j, j), 1e-15 * matrix(j, j)));
    for (Index i = j + 1; i < n; ++i) factor(i, j) /= root;
    factor(j, j) = root;
  }
  for (Index j = 0; j < n; ++j) {
    inverse(j, j) = 1;
    for (Index k = j; k < n; ++k) {
      inverse(k, j) /= factor(k, k);
      for (Index i = k + 1; i < n; ++i) inverse(i, j) -= factor(i, k) * inverse(k, j);
    }
  }
  return inverse;
}

Rows rows_of(const double* data, Index count, Index length) {
  Rows rows(count);
  for (Index i = 0; i < count; ++i) rows[i] = data + i * length;
  return rows;
}

Rows stacked(std::initializer_list<Rows> parts) {
  Rows rows;
  for (const Rows& part : parts) rows.insert(rows.end(), part.begin(), part.end());
  return rows;
}

MatrixXd inner_products(const Rows& a, const Rows& b, Index length) {
  return inner_blocks(a, b, length, false);
}

MatrixXd gram(const Rows& a, Index length) {
  MatrixXd out = inner_blocks(a, a, length, true);
  for (Index j = 0; j < out.cols(); ++j) {
    for (Index i = 0; i < j; ++i) out(i, j) = out(j, i);
  }
  return out;
}

void combine(const MatrixXd& matrix, const Rows& in, Index length, double* out, Index stride) {
  const Index packed = length - length % kRun, height = matrix.rows();
  const auto cover = [&](Index start, Index stop) {
    for (Index row = 0, rows = 0; row < height; row += rows) {
      rows = block_height(height - row);
      kCombineBlocks[rows](matrix, row, in, start, stop, stride, out);
    }
  };
  for (Index start = 0; start < packed; start += kTile)
    cover(start, std::min(packed, start + kTile));
  if (packed > 0 && packed < length) cover(length - kRun, length);  // overlaps the last run
  for (Index t = 0; t < length && packed == 0; ++t) {
    for (Index i = 0; i < height; ++i) {
      double sum = 0;
      for (Index k = 0; k < size_of(in); ++k) sum += matrix(i, k) * in[k][t];
      out[i * stride + t] = sum;
    }
  }
}

}  // namespace fecg::separation
