// JADE and periodic component analysis: both whiten the leads and then look for one rotation.

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "dsp/algebra.hpp"
#include "dsp/eigen.hpp"
#include "dsp/extent.hpp"
#include "fecg/kernels/separation.hpp"
#include "support/require.hpp"

namespace fecg::separation {
namespace {

constexpr double kWeakest = 1e-11;  // of the strongest direction's variance; under it lies rounding
constexpr Index kProductTile = 256;              // samples whose pairwise products are held at once
constexpr Index kTileStride = kProductTile + 8;  // so that rows do not share cache sets
constexpr double kHandOver = 0.6;  // of an interval: where a sample passes to the next beat

/// Centres a lead and scales it to ±2. The first sample goes first, so that no sum overflows.
struct Centring {
  double first, factor, mean;

  void apply(const double* lead, Index count, double* __restrict out) const {
    for (Index t = 0; t < count; ++t) out[t] = (lead[t] - first) * factor - mean;
  }
};

/// The leads, and the maps between their centred form and white coordinates.
struct Whitened {
  const double* signals;
  Index leads, samples, rank = 0;
  std::vector<Centring> centrings;
  std::vector<double> scales;
  MatrixXd forward, back;

  /// Calls work(centred leads, start, count) for each tile. A whole copy would leave the cache.
  template <class Work>
  void for_tiles(const Work& work) const {
    Eigen::VectorXd tile(leads * kTileStride);
    const Rows rows = rows_of(tile.data(), leads, kTileStride);
    for (Index start = 0; start < samples; start += kProductTile) {
      const Index count = std::min(kProductTile, samples - start);
      for (Index i = 0; i < leads; ++i)
        centrings[i].apply(signals + i * samples + start, count, &tile[i * kTileStride]);
      work(rows, start, count);
    }
  }
};

Whitened whiten(const double* signals, std::size_t leads, std::size_t samples, std::size_t rank) {
  require(leads >= 1 && leads <= kMaxLeads && samples >= 2, "signals has shape (", leads, ", ",
          samples, "); it must hold 1 to ", kMaxLeads, " leads of at least 2 samples");
  const auto count = static_cast<Index>(leads), n = static_cast<Index>(samples);
  Whitened white{signals, count, n, 0, {}, {}, {}, {}};
  for (Index i = 0; i < count; ++i) {
    const auto lead = Eigen::ArrayXd::Map(signals + i * n, n);
    const auto [low, high, finite] = dsp::extent(lead.data(), samples);
    const double half = std::max(high * 0.5 - lead[0] * 0.5, lead[0] * 0.5 - low * 0.5);
    const double factor = half >= std::numeric_limits<double>::min() ? 0.5 / half : 0;
    // Not Eigen's own sum, whose order of additions depends on where the row lies in memory.
    const double first = lead[0];
    Eigen::Array<double, 16, 1> sums = Eigen::Array<double, 16, 1>::Zero();
    for (Index t = 0; t + 16 <= n; t += 16) sums += (lead.segment<16>(t) - first) * factor;
    for (Index t = n / 16 * 16; t < n; ++t) sums[0] += (lead[t] - first) * factor;
    const double mean = sums.sum() / static_cast<double>(n);
    require(finite && std::isfinite(mean),
            "signals holds NaN or infinity; every value must be finite");
    white.centrings.push_back({first, factor, mean});
    white.scales.push_back(factor > 0 ? 1 / factor : 0);
  }
  MatrixXd products = MatrixXd::Zero(count, count);
  white.for_tiles([&](const Rows& rows, Index, Index size) { products += gram(rows, size); });
  const dsp::Eigenpairs pairs = dsp::symmetric_eigen(products);
  const auto most = static_cast<Index>(std::min(rank, leads));
  while (white.rank < most && pairs.values[white.rank] > kWeakest * pairs.values[0]) ++white.rank;
  white.forward.resize(white.rank, count), white.back.resize(count, white.rank);
  for (Index k = 0; k < white.rank; ++k) {
    const double deviation = std::sqrt(pairs.values[k] / static_cast<double>(n));
    for (Index i = 0; i < count; ++i) {
      white.forward(k, i) = pairs.vectors(i, k) / deviation;
      white.back(i, k) = pairs.vectors(i, k) * deviation;
    }
  }
  return white;
}

/// The components whose directions in white coordinates are the columns of `rotation`.
Components rotate(const Whitened& white, const MatrixXd& rotation, bool strongest_first) {
  const Index leads = white.leads, rank = white.rank;
  const MatrixXd back = product(white.back, rotation);
  const MatrixXd forward = product(transposed(rotation), white.forward);
  const double largest_scale = *std::max_element(white.scales.begin(), white.scales.end());
  std::vector<double> power(rank), peak(rank);
  for (Index k = 0; k < rank; ++k) {
    for (Index i = 0; i < leads; ++i) {
      const double entry = back(i, k) * (white.scales[i] / largest_scale);
      power[k] += entry * entry;
      if (std::abs(entry) > std::abs(peak[k])) peak[k] = entry;
    }
  }
  Components out{static_cast<std::size_t>(rank), std::vector<double>(rank * white.samples),
                 std::vector<double>(leads * rank), std::vector<double>(leads * rank)};
  MatrixXd ordered(rank, leads);
  for (Index k = 0; k < rank; ++k) {
    const Index from =
        strongest_first ? std::max_element(power.begin(), power.end()) - power.begin() : k;
    power[from] = -1;
    const double sign = peak[from] < 0 ? -1 : 1;
    for (Index i = 0; i < leads; ++i) {
      ordered(k, i) = sign * forward(from, i);
      out.mixing[i * rank + k] = sign * back(i, from) * white.scales[i];
      out.unmixing[k * leads + i] = white.scales[i] > 0 ? ordered(k, i) / white.scales[i] : 0;
    }
  }
  white.for_tiles([&](const Rows& rows, Index start, Index count) {
    if (rank) combine(ordered, rows, count, &out.sources[start], white.samples);
  });
  return out;
}

/// Of each centred lead with each at the `next` sample.
MatrixXd lagged_products(const Whitened& white, const std::vector<std::int64_t>& next,
                         const Execution& execution) {
  MatrixXd sum = MatrixXd::Zero(white.leads, white.leads);
  Eigen::VectorXd later(white.leads * kTileStride);
  white.for_tiles([&](const Rows& rows, Index start, Index count) {
    if (execution.poll) execution.poll();
    // Neighbours have neighbouring successors, so they are taken in runs.
    for (Index t = start, size = 1; t < start + count; t += size) {
      for (size = 1; t + size < start + count && next[t + size] == next[t] + size;) ++size;
      for (Index i = 0; i < white.leads; ++i) {
        double* to = &later[i * kTileStride + t - start];
        if (next[t] == t)  // a sample that is its own successor would make anything look periodic
          std::fill_n(to, size, 0.0);
        else
          white.centrings[i].apply(white.signals + i * white.samples + next[t], size, to);
      }
    }
    sum += inner_products(rows, rows_of(later.data(), white.leads, kTileStride), count);
  });
  return sum;
}

/// Where the pair k ≤ l comes among the n(n + 1)/2, ordered by k.
Index pair_index(Index k, Index l, Index n) { return k * n - k * (k - 1) / 2 + l - k; }

/// The sum over time of z_i z_j z_k z_l for i ≤ j ≤ k ≤ l, as entry (i, pair k l - pair j j) of
/// matrix j.
std::vector<MatrixXd> fourth_moments(const Whitened& white, const Execution& execution) {
  const Index n = white.rank, pairs = n * (n + 1) / 2, stride = kTileStride;
  Eigen::VectorXd z(n * stride), products(pairs * stride);  // Eigen aligns them for vector loads
  std::vector<Rows> left(n), right(n);
  std::vector<MatrixXd> sums(n);
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i <= j; ++i) left[j].push_back(&products[pair_index(i, j, n) * stride]);
    right[j] =
        rows_of(&products[pair_index(j, j, n) * stride], pairs - pair_index(j, j, n), stride);
    sums[j] = MatrixXd::Zero(j + 1, pairs - pair_index(j, j, n));
  }
  white.for_tiles([&](const Rows& rows, Index, Index count) {
    if (execution.poll) execution.poll();
    combine(white.forward, rows, count, z.data(), stride);
    for (Index k = 0; k < n; ++k) {
      for (Index l = k; l < n; ++l) {
        double* __restrict to = &products[pair_index(k, l, n) * stride];
        for (Index t = 0; t < count; ++t) to[t] = z[k * stride + t] * z[l * stride + t];
      }
    }
    for (Index j = 0; j < n; ++j) sums[j] += inner_products(left[j], right[j], count);
  });
  return sums;
}

/// Entry (i, j) of every cumulant matrix lies together, so that a rotation runs along them all.
class Cumulants {
 public:
  Cumulants(const Whitened& white, const Execution& execution)
      : n_(white.rank), count_(n_ * (n_ + 1) / 2), values_(count_ * count_) {
    const std::vector<MatrixXd> moments = fourth_moments(white, execution);
    for (Index i = 0; i < n_; ++i) {
      for (Index j = i; j < n_; ++j) {
        double* entry = at(i, j);
        for (Index k = 0; k < n_; ++k) {
          for (Index l = k; l < n_; ++l) {
            const Index a = std::min(i, k), d = std::max(j, l);
            const Index b = std::min(std::max(i, k), std::min(j, l)), c = i + j + k + l - a - b - d;
            const double moment = moments[b](a, pair_index(c, d, n_) - pair_index(b, b, n_));
            const int gaussian = (i == j && k == l) + (i == k && j == l) + (i == l && j == k);
            *entry++ = (moment / static_cast<double>(white.samples) - gaussian) *
                       (k == l ? 1 : std::sqrt(2.0));
          }
        }
      }
    }
  }

  /// The turn in the plane (p, q) that leaves the matrices most nearly diagonal.
  double best_angle(Index p, Index q) {
    const auto pp = mapped(p, p), qq = mapped(q, q), pq = mapped(p, q);
    const double along = ((pp - qq).square() - 4 * pq.square()).sum();
    return std::atan2(4 * ((pp - qq) * pq).sum(), along) / 4;
  }

  void turn(Index p, Index q, double c, double s) {
    for (Index k = 0; k < n_; ++k) {
      if (k == p || k == q) continue;
      double* __restrict x = at(k, p), * __restrict y = at(k, q);
      for (Index m = 0; m < count_; ++m) {
        const double first = x[m];
        x[m] = c * first + s * y[m], y[m] = c * y[m] - s * first;
      }
    }
    double* __restrict pp = at(p, p), * __restrict qq = at(q, q), * __restrict pq = at(p, q);
    for (Index m = 0; m < count_; ++m) {
      const double gap = pp[m] - qq[m], moved = 2 * c * s * pq[m] - s * s * gap;
      pq[m] = (c * c - s * s) * pq[m] - c * s * gap, pp[m] += moved, qq[m] -= moved;
    }
  }

 private:
  double* at(Index i, Index j) {
    return &values_[pair_index(std::min(i, j), std::max(i, j), n_) * count_];
  }
  Eigen::Map<Eigen::ArrayXd> mapped(Index i, Index j) { return {at(i, j), count_}; }

  Index n_, count_;
  std::vector<double> values_;
};

}  // namespace

Components jade(const double* signals, std::size_t leads, std::size_t samples, std::size_t rank,
                int max_sweeps, double tolerance, const Execution& execution) {
  require(rank <= kMaxJadeRank, "rank is ", rank, "; JADE takes at most ", kMaxJadeRank);
  const Whitened white = whiten(signals, leads, samples, rank);
  Cumulants cumulants(white, execution);
  MatrixXd rotation = MatrixXd::Identity(white.rank, white.rank);
  for (bool turned = true; turned && max_sweeps-- > 0;) {
    if (execution.poll) execution.poll();
    turned = false;
    for (Index p = 0; p < white.rank; ++p) {
      for (Index q = p + 1; q < white.rank; ++q) {
        const double angle = cumulants.best_angle(p, q);
        if (!(std::abs(angle) > tolerance)) continue;
        turned = true;
        const double c = std::cos(angle), s = std::sin(angle);
        cumulants.turn(p, q, c, s);
        for (Index i = 0; i < white.rank; ++i) {
          const double first = rotation(i, p);
          rotation(i, p) = c * first + s * rotation(i, q);
          rotation(i, q) = c * rotation(i, q) - s * first;
        }
      }
    }
  }
  return rotate(white, rotation, true);
}

std::vector<std::int64_t> successors(const std::vector<std::int64_t>& marks, std::size_t samples) {
  const auto n = static_cast<std::int64_t>(samples);
  std::vector<std::int64_t> next(samples), bounds{0};
  std::iota(next.begin(), next.end(), 0);
  for (std::size_t k = 0; k < marks.size(); ++k) {
    require(marks[k] >= 0 && marks[k] <= n && (k == 0 || marks[k] > marks[k - 1]),
            "a beat is at sample ", marks[k], "; beats must increase from 0 to ", n);
    if (k)
      bounds.push_back(
          marks[k - 1] +
          static_cast<std::int64_t>(kHandOver * static_cast<double>(marks[k] - marks[k - 1])));
  }
  bounds.push_back(n);
  std::int64_t before = 0, after = 0;
  for (std::size_t k = 0; k < marks.size(); ++k) {
    before = std::max(before, marks[k] - bounds[k]),
    after = std::max(after, bounds[k + 1] - marks[k]);
  }
  std::vector<std::int64_t> latest(before + after, -1);  // the last sample seen at each offset
  for (std::size_t k = 0; k < marks.size(); ++k) {
    for (std::int64_t t = bounds[k]; t < bounds[k + 1]; ++t) {
      std::int64_t& last = latest[t - marks[k] + before];
      if (last >= 0) next[t] = next[last], next[last] = t;
      last = t;
    }
  }
  return next;
}

Components periodic_components(const double* signals, std::size_t leads, std::size_t samples,
                               std::size_t rank, const std::vector<std::int64_t>& marks,
                               const Execution& execution) {
  const Whitened white = whiten(signals, leads, samples, rank);
  MatrixXd lagged = marks.empty() ? MatrixXd::Zero(white.leads, white.leads)
                                  : lagged_products(white, successors(marks, samples), execution);
  lagged += transposed(lagged);
  return rotate(white, dsp::symmetric_eigen(congruence(white.forward, lagged)).vectors, false);
}

}  // namespace fecg::separation
