#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>

#include "fecg/execution.hpp"
#include "support/pack.hpp"

namespace fecg::tensor {

/// A matrix X, packed for the one product that both ALS and subspace iteration need.
template <class Real>
class Unfolding {
 public:
  using Index = Eigen::Index;
  using Matrix = Eigen::Matrix<Real, Eigen::Dynamic, Eigen::Dynamic>;

  /// Copies a row-major matrix, times `scale`, a power of two.
  Unfolding(const Real* data, Index rows, Index columns, double scale)
      : rows_(rows),
        columns_(columns),
        x_(round_up(rows, kLanes), round_up(columns, kPanel) + kPanel) {
    x_.rightCols(x_.cols() - columns / kPanel * kPanel).setZero();
    for (Index k = 0; k < columns; ++k)
      Lanes::Map(x_.data() + place(x_.rows() - kLanes, k)).setZero();
    // In two halves, because for the least floats `scale` is past the largest.
    const auto half = static_cast<Real>(std::ldexp(1.0, std::ilogb(scale) / 2));
    const auto rest = static_cast<Real>(scale / half);
    using Tile = Eigen::Matrix<Real, kLanes, kLanes>;  // transposed by shuffles, in registers
    const Index tall = rows - rows % kLanes, wide = columns - columns % kLanes;
    for (Index i = 0; i < tall; i += kLanes) {
      for (Index k = 0; k < wide; k += kLanes) {
        Tile tile;
        for (Index r = 0; r < kLanes; ++r)
          tile.col(r) = load(data + (i + r) * columns + k) * half * rest;
        dsp::transpose(tile);
        for (Index c = 0; c < kLanes; ++c) Lanes::Map(x_.data() + place(i, k + c)) = tile.col(c);
      }
    }
    for (Index i = 0; i < rows; ++i) {
      for (Index k = i < tall ? wide : 0; k < columns; ++k)
        x_(place(i, k)) = data[i * columns + k] * half * rest;
    }
  }

  double squared_norm() const {
    using Wide = Eigen::Array<double, dsp::kWide<double> * kPanel, 1>;
    Wide sums = Wide::Zero();
    for (const Real* x = x_.data(); x < x_.data() + x_.size(); x += sums.size()) {
      for (Index i = 0; i < sums.size(); ++i) sums[i] += double{x[i]} * double{x[i]};
    }
    return sums.sum();
  }

  /// X C.
  Eigen::MatrixXd times(const Eigen::MatrixXd& c, const Execution& execution) const {
    Matrix right = padded(c, x_.cols()), left = Matrix::Zero(x_.rows(), right.cols());
    for_each_panel(right.cols(), execution, [&](Index k, Index r) { spread(right, left, k, r); });
    return left.topLeftCorner(rows_, c.cols()).template cast<double>();
  }

  /// Sets C = Xᵀ W and returns X C. Each panel of columns serves both products while it is in the
  /// first-level cache, so X is read from memory once.
  Eigen::MatrixXd there_and_back(const Eigen::MatrixXd& w, Eigen::MatrixXd& c,
                                 const Execution& execution) const {
    const Matrix weights = padded(w, x_.rows());
    Matrix right(x_.cols(), weights.cols()), left = Matrix::Zero(x_.rows(), weights.cols());
    for_each_panel(weights.cols(), execution, [&](Index k, Index r) {
      gather(weights, right, k, r);
      spread(right, left, k, r);
    });
    c = right.topLeftCorner(columns_, w.cols()).template cast<double>();
    return left.topLeftCorner(rows_, w.cols()).template cast<double>();
  }

 private:
  // Four columns against two components make eight sums, which fill the FMA units and still fit
  // in sixteen registers.
  static constexpr Index kPanel = 4, kPair = 2, kLanes = dsp::kWide<Real>;
  static constexpr Index kPollEvery = 1 << 22;  // products
  using Lanes = dsp::Wide<Real>;

  static Index round_up(Index n, Index step) { return (n + step - 1) / step * step; }
  /// Each panel of columns is one run of memory, in the order in which `walk` reads it.
  Index place(Index i, Index k) const {
    return (k - k % kPanel) * x_.rows() + (i - i % kLanes) * kPanel + k % kPanel * kLanes +
           i % kLanes;
  }

  static Lanes load(const Real* at) { return Eigen::Map<const Lanes>(at); }

  static Matrix padded(const Eigen::MatrixXd& matrix, Index rows) {
    Matrix out = Matrix::Zero(rows, round_up(matrix.cols(), kPair));
    out.topLeftCorner(matrix.rows(), matrix.cols()) = matrix.cast<Real>();
    return out;
  }

  /// Each sweep runs against the last, so it begins with the panels that the cache still holds.
  /// That saves a tenth of a decomposition's time.
  template <class Visit>
  void for_each_panel(Index components, const Execution& execution, Visit visit) const {
    backward_ = !backward_;
    const Index last = round_up(columns_, kPanel) - kPanel;
    Index work = kPollEvery;
    for (Index k = 0; k <= last; k += kPanel, work += kPanel * x_.rows() * components) {
      if (work >= kPollEvery && execution.poll) {
        execution.poll();
        work = 0;
      }
      for (Index r = 0; r < components; r += kPair) visit(backward_ ? last - k : k, r);
    }
  }

  /// Calls use(i, the lanes at row i of each column) down the panel at k. Loading a step ahead
  /// keeps each value in a register: compilers otherwise load it again for each use, and the loads,
  /// not the arithmetic, set the pace.
  template <class Use>
  EIGEN_ALWAYS_INLINE void walk(Index k, Use use) const {
    const Index n = x_.rows();
    const Real* x = &x_(0, k);
    Lanes values[kPanel];
    for (Index p = 0; p < kPanel; ++p) values[p] = load(x + p * kLanes);
    for (Index i = 0; i < n; i += kLanes) {
      use(i, values);
      for (Index p = 0; p < kPanel; ++p) values[p] = load(x + (i + kLanes) * kPanel + p * kLanes);
    }
  }

  /// right(k.., r..) = X(:, k..)ᵀ weights(:, r..)
  void gather(const Matrix& weights, Matrix& right, Index k, Index r) const {
    const Real *first = &weights(0, r), *second = &weights(0, r + 1);
    Lanes sums[kPanel][kPair];
    for (auto& pair : sums) pair[0] = pair[1] = Lanes::Zero();
    walk(k, [&](Index i, const Lanes* values) {
      const Lanes w0 = load(first + i), w1 = load(second + i);
      for (Index p = 0; p < kPanel; ++p) {
        sums[p][0] += values[p] * w0;
        sums[p][1] += values[p] * w1;
      }
    });
    for (Index p = 0; p < kPanel; ++p) {
      right(k + p, r) = sums[p][0].sum();
      right(k + p, r + 1) = sums[p][1].sum();
    }
  }

  /// left(:, r..) += X(:, k..) right(k.., r..)
  void spread(const Matrix& right, Matrix& left, Index k, Index r) const {
    Real *first = &left(0, r), *second = &left(0, r + 1);
    const Eigen::Matrix<Real, kPanel, kPair> c = right.template block<kPanel, kPair>(k, r);
    walk(k, [&](Index i, const Lanes* values) {
      Lanes sum0 = load(first + i), sum1 = load(second + i);
      for (Index p = 0; p < kPanel; ++p) {
        sum0 += values[p] * c(p, 0);
        sum1 += values[p] * c(p, 1);
      }
      Eigen::Map<Lanes>(first + i) = sum0;
      Eigen::Map<Lanes>(second + i) = sum1;
    });
  }

  Index rows_, columns_;
  /// In the order of `place`; padded with zeros to whole lanes and panels, and one panel more to
  /// read ahead into.
  Matrix x_;
  mutable bool backward_ = false;
};

}  // namespace fecg::tensor
