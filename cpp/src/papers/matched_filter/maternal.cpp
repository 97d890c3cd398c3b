#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>

#include "fecg/kernels/matched_filter.hpp"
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
constexpr int kBisections = 52, kInverseIterations = 3;

/// Householder's reduction of a symmetric matrix. Column k keeps its reflector under the diagonal,
/// and the result is the entries beside the diagonal.
VectorXd tridiagonalise(MatrixXd& a) {
  VectorXd beside = VectorXd::Zero(a.rows()), room(a.rows());
  for (Index k = 0, n = a.rows() - 1; n > 0; ++k, --n) {
    auto v = a.col(k).tail(n);
    beside[k] = -std::copysign(v.norm(), v[0]);
    v[0] -= beside[k];
    const double length = v.norm();
    v *= length > kLeastPivot * kLeastPivot ? 1 / length : 0;
    auto w = room.head(n);
    for (Index j = 0; j < n; ++j) w[j] = 2 * a.col(k + 1 + j).tail(n).dot(v);
    w -= v.dot(w) * v;
    for (Index j = 0; j < n; ++j) a.col(k + 1 + j).tail(n) -= w[j] * v + v[j] * w;
  }
  return beside;
}

double pivot_after(double pivot, double diagonal, double beside) {
  const double next = diagonal - beside * beside / pivot;
  return std::abs(next) < kLeastPivot ? -kLeastPivot : next;
}

/// The first `count` eigenvectors of a positive semi-definite matrix of trace 1, by bisection and
/// inverse iteration. A solver that finds them all takes five times as long.
MatrixXd leading_vectors(MatrixXd a, Index count) {
  const Index n = a.rows();
  const VectorXd beside = tridiagonalise(a);
  std::array<double, kComponents> values{};
  double step = 1;
  for (int i = 0; i < kBisections; ++i, step /= 2) {
    std::array<double, kComponents> pivots{1, 1, 1};
    std::array<Index, kComponents> above{};  // Sturm's count of the eigenvalues over each trial
    for (Index j = 0; j < n; ++j) {
      for (Index c = 0; c < kComponents; ++c) {
        pivots[c] = pivot_after(pivots[c], a(j, j) - (values[c] + step), j ? beside[j - 1] : 0);
        above[c] += pivots[c] > 0;
      }
    }
    for (Index c = 0; c < kComponents; ++c) values[c] += above[c] > c ? step : 0;
  }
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
      const auto v = a.col(n - 1 - m).tail(m);
      vectors.col(c).tail(m) -= 2 * v.dot(vectors.col(c).tail(m)) * v;
    }
  }
  return vectors;
}

/// Takes the principal components out of one region, which has a column for each beat.
void remove_components(Eigen::Block<MatrixXd> region, Index count) {
  const double peak = region.cwiseAbs().maxCoeff();
  if (!(peak > 0)) return;
  const MatrixXd unit = region / peak;
  MatrixXd gram(unit.cols(), unit.cols());
  for (Index i = 0; i < unit.cols(); ++i) {
    for (Index j = 0; j <= i; ++j) gram(i, j) = gram(j, i) = unit.col(i).dot(unit.col(j));
  }
  const MatrixXd leading = leading_vectors(gram / gram.trace(), count);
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
