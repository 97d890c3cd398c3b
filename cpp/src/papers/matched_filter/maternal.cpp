#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>

#include "dsp/algebra.hpp"
#include "fecg/kernels/matched_filter.hpp"
#include "support/pack.hpp"
#include "support/require.hpp"

namespace fecg::matched_filter {
namespace {

using Eigen::ArrayXd;
using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr std::array kRegions{-0.3, -0.1, 0.1, 0.4};  // s from R: the edges of P, QRS and T
constexpr double kTemplateEnd = 0.8;                  // s from R
constexpr double kMostBefore = 0.4;  // of the interval before a beat; at fast rates T is there
constexpr Index kComponents = 3;
constexpr Index kBeatsPerComponent = 8;  // with fewer, a component would be one beat, fetus and all
constexpr Index kMostBeats = 200;        // that share a template: more than a block has
constexpr double kOutlier = 2;           // times the median beat's mean magnitude
constexpr double kLeastPivot = 1e-15;    // of the trace: its rounding error
constexpr int kCuts = 8, kNarrowings = 18;  // each to an eighth, which ends at rounding error
constexpr int kInverseIterations = 3;

using Column = dsp::Wide<double>;
constexpr Index kColumn = dsp::kWide<double>;

Index whole_vectors(Index count) { return (count + kColumn - 1) / kColumn * kColumn; }

/// Householder's reduction of a symmetric matrix, under which zeros fill up the last vector of each
/// column. Column k keeps its reflector under the diagonal, and the result is the entries beside
/// the diagonal.
VectorXd tridiagonalise(MatrixXd& a) {
  const Index size = a.cols(), rows = a.rows();
  VectorXd beside = VectorXd::Zero(size), v(rows), w(rows);
  for (Index k = 0, n = size - 1; n > 0; ++k, --n) {
    auto reflector = a.col(k).segment(k + 1, n);
    beside[k] = -std::copysign(reflector.norm(), reflector[0]);
    reflector[0] -= beside[k];
    const double length = reflector.norm();
    reflector *= length > kLeastPivot * kLeastPivot ? 1 / length : 0;
    v.setZero(), w.setZero();
    v.segment(k + 1, n) = reflector;
    const Index top = (k + 1) / kColumn * kColumn;
    for (Index i = top; i < rows; i += kColumn) {
      Column even = Column::Zero(), odd = even;  // so that no sum waits
      for (Index j = size - 1; j > k; j -= 2)    // v[k] is zero
        even += v[j] * Column::Map(&a(i, j)), odd += v[j - 1] * Column::Map(&a(i, j - 1));
      Column::Map(&w[i]) = 2 * (even + odd);
    }
    w.head(k + 1).setZero();
    w -= v.dot(w) * v;
    const double *vs = v.data(), *ws = w.data();
    for (Index i = top; i < rows; i += kColumn) {
      const Column own_v = Column::Map(vs + i), own_w = Column::Map(ws + i);
      double* to = a.data() + i;
      for (Index j = k + 1; j < size; ++j)
        Column::Map(to + j * rows) -= ws[j] * own_v + vs[j] * own_w;
    }
  }
  return beside;
}

double pivot_after(double pivot, double diagonal, double beside) {
  const double next = diagonal - beside * beside / pivot;
  return std::abs(next) < kLeastPivot ? -kLeastPivot : next;
}

/// The first eigenvalues of a tridiagonal matrix, which lie from 0 to 1. Sturm's count says how
/// many exceed a trial, and many trials take no longer than one.
std::array<double, kComponents> leading_values(const VectorXd& diagonal, const VectorXd& beside) {
  constexpr int kTrials = kComponents * kCuts;
  std::array<double, kComponents> values{};
  double step = 1.0 / kCuts;
  for (int round = 0; round < kNarrowings; ++round, step /= kCuts) {
    double trials[kTrials], pivots[kTrials], above[kTrials];
    for (int t = 0; t < kTrials; ++t)
      trials[t] = values[t / kCuts] + step * (t % kCuts + 1), pivots[t] = 1, above[t] = 0;
    for (Index j = 0; j < diagonal.size(); ++j) {
      const double own = diagonal[j], before = j ? beside[j - 1] : 0;
      for (int t = 0; t < kTrials; ++t) {
        pivots[t] = pivot_after(pivots[t], own - trials[t], before);
        above[t] += pivots[t] > 0 ? 1 : 0;
      }
    }
    for (int t = 0; t < kTrials; ++t) {
      if (above[t] > t / kCuts) values[t / kCuts] = trials[t];
    }
  }
  return values;
}

/// The first `count` eigenvectors of a positive semi-definite matrix, by inverse iteration. A
/// solver that finds them all takes many times as long.
MatrixXd leading_vectors(const MatrixXd& matrix, Index count) {
  const Index n = matrix.rows();
  MatrixXd a = MatrixXd::Zero(whole_vectors(n), n);
  a.topRows(n) = matrix * (1 / matrix.trace());
  const VectorXd beside = tridiagonalise(a);
  const auto values = leading_values(a.diagonal(), beside);
  MatrixXd vectors(n, count);
  VectorXd pivots(n);
  for (Index c = 0; c < count; ++c) {
    auto x = vectors.col(c);
    for (Index j = 0; j < n; ++j) {
      pivots[j] = pivot_after(j ? pivots[j - 1] : 1, a(j, j) - values[c], j ? beside[j - 1] : 0);
      x[j] = std::cos(static_cast<double>((c + 1) * j * j));  // akin to no eigenvector
    }
    for (int i = 0; i < kInverseIterations; ++i) {
      for (Index j = 1; j < n; ++j) x[j] -= beside[j - 1] / pivots[j - 1] * x[j - 1];
      for (Index j = n; j--;) x[j] = (x[j] - (j + 1 < n ? beside[j] * x[j + 1] : 0)) / pivots[j];
      for (Index j = 0; j < 2 * c; ++j) x -= vectors.col(j % c).dot(x) * vectors.col(j % c);
      x.normalize();
    }
  }
  for (Index c = 0; c < count; ++c) {
    for (Index m = 1; m < n; ++m) {
      const auto v = a.col(n - 1 - m).segment(n - m, m);
      vectors.col(c).tail(m) -= 2 * v.dot(vectors.col(c).tail(m)) * v;
    }
  }
  return vectors;
}

/// Takes the principal components out of one region, which has a column for each beat.
void remove_components(Eigen::Block<MatrixXd> region, Index count) {
  const double peak = region.cwiseAbs().maxCoeff();
  if (!(peak > 0)) return;
  MatrixXd unit = MatrixXd::Zero(whole_vectors(region.rows()), region.cols());
  unit.topRows(region.rows()) = region / peak;
  const separation::Rows beats = separation::rows_of(unit.data(), unit.cols(), unit.rows());
  const MatrixXd leading = leading_vectors(separation::gram(beats, unit.rows()), count);
  for (Index c = 0; c < count; ++c) {
    VectorXd shape = VectorXd::Zero(region.rows());
    for (Index b = 0; b < region.cols(); ++b) shape += leading(b, c) * region.col(b);
    for (Index b = 0; b < region.cols(); ++b) region.col(b) -= leading(b, c) * shape;
  }
}

/// Takes out the beats' mean or, if `robust`, that of the ordinary ones. `seen` is 1 or 0.
void remove_template(MatrixXd& beats, const MatrixXd& seen, bool robust) {
  std::vector<double> sizes, heard;
  for (Index b = 0; b < beats.cols(); ++b) {
    sizes.push_back(beats.col(b).cwiseAbs().sum() / std::max(seen.col(b).sum(), 1.0));
    if (sizes.back() > 0) heard.push_back(sizes.back());
  }
  if (heard.empty()) return;
  std::sort(heard.begin(), heard.end());
  const double usual = (heard[(heard.size() - 1) / 2] + heard[heard.size() / 2]) / 2;
  ArrayXd mean = ArrayXd::Zero(beats.rows()), counts = mean;
  for (Index b = 0; b < beats.cols(); ++b) {
    if (robust && sizes[b] > kOutlier * usual) continue;
    mean += beats.col(b).array(), counts += seen.col(b).array();
  }
  mean /= counts.max(1.0);
  for (Index b = 0; b < beats.cols(); ++b) beats.col(b).array() -= mean * seen.col(b).array();
}

}  // namespace

void cancel_mother(double* lead, const bool* usable, std::size_t samples, double fs,
                   const std::vector<std::int64_t>& marks, bool robust) {
  const auto count = static_cast<Index>(marks.size()), end = static_cast<Index>(samples);
  require(fs >= 20 && fs <= 1e6, "fs is ", fs, " Hz; it must be from 20 Hz to 1 MHz");
  require(marks.empty() ||
              (marks[0] >= 0 && marks.back() <= end && std::is_sorted(marks.begin(), marks.end())),
          "the marks must be in order and within the signals");
  for (Index i = 0; i < end; ++i) lead[i] = usable[i] ? lead[i] : 0;
  if (count < 2) return;
  const auto at = [&](double seconds) { return static_cast<Index>(std::nearbyint(seconds * fs)); };
  const Index before = at(-kRegions[0]), after = at(kTemplateEnd);
  const auto start = [&](Index b) -> Index {  // of the samples that are this beat's own
    if (b == count) return end;
    const auto interval = static_cast<double>(b ? marks[b] - marks[b - 1] : marks[1] - marks[0]);
    const Index reach = std::min(before, static_cast<Index>(kMostBefore * interval));
    return std::max<Index>(marks[b] - reach, 0);
  };
  const Index groups = (count + kMostBeats - 1) / kMostBeats;
  for (Index group = 0, first = 0, size = 0; group < groups; ++group, first += size) {
    size = count / groups + (group < count % groups);
    const auto for_own = [&](const auto& visit) {
      for (Index b = 0; b < size; ++b) {
        const Index mark = marks[first + b], stop = std::min(start(first + b + 1), mark + after);
        for (Index i = start(first + b); i < stop; ++i) visit(i, i - mark + before, b);
      }
    };
    MatrixXd beats = MatrixXd::Zero(before + after, size), seen = beats;
    for_own([&](Index i, Index t, Index b) { beats(t, b) = lead[i], seen(t, b) = usable[i]; });
    remove_template(beats, seen, robust);
    const Index components = std::min(kComponents, size / kBeatsPerComponent);
    for (std::size_t r = 1; components && r < kRegions.size(); ++r) {
      const Index from = at(kRegions[r - 1]);
      remove_components(beats.block(before + from, 0, at(kRegions[r]) - from, size), components);
    }
    for_own([&](Index i, Index t, Index b) { lead[i] = usable[i] ? beats(t, b) : 0; });
  }
}

}  // namespace fecg::matched_filter
