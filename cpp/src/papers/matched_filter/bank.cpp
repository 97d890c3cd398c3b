#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>

#include "dsp/extent.hpp"
#include "dsp/find_all.hpp"
#include "fecg/kernels/matched_filter.hpp"
#include "support/pack.hpp"
#include "support/parallel.hpp"
#include "support/require.hpp"

namespace fecg::matched_filter {
namespace {

using Index = std::ptrdiff_t;

// Base of each triangle in seconds, from the innermost pair of ten impulses to the outermost. The
// train of four has the first and the last.
constexpr std::array<double, 5> kWidths = {0.1, 0.125, 0.15, 0.175, 0.2};
constexpr double kShortest = 0.2, kLongest = 2.0;  // s; at less, the outer triangles would overlap
constexpr double kLeastFs = 100, kMostFs = 20000;  // Hz
// Added to MF and CF, relative to the signal's peak, so that silence gives one half and not 0/0.
constexpr float kSilence = 1e-9f;
// Epochs smoothed together: enough to amortise the margins, few enough to keep running sums exact.
constexpr Index kEpochsPerTask = 15;

constexpr Index kLanes = dsp::kLanes;  // and the samples of a group, which share one upper bound
using Lanes = dsp::Pack;
using Wide = dsp::Wide<float>;
// Samples of an epoch up to which trying them all is quicker than bounding them.
constexpr Index kShortEpoch = 16 * dsp::kWide<float>;

struct Input {
  const double* signal;
  Index samples, epoch, epochs, longest;
  double fs, peak;
};

Input checked(const double* signal, std::size_t samples, double fs,
              const std::vector<std::int64_t>& intervals) {
  require(fs >= kLeastFs && fs <= kMostFs, "fs is ", fs, " Hz; it must be from ", kLeastFs, " to ",
          kMostFs, " Hz");
  require(samples > 0 && !intervals.empty(), "signal and intervals must not be empty");
  const auto [low, peak, finite] = dsp::extent(signal, samples);
  require(finite && low >= 0,
          "signal holds a negative, NaN or infinite value; it must be a finite magnitude");
  const auto [least, most] = std::minmax_element(intervals.begin(), intervals.end());
  require(*least >= std::floor(kShortest * fs) && *most <= std::ceil(kLongest * fs),
          "intervals run from ", *least / fs, " to ", *most / fs, " s; they must be from ",
          kShortest, " to ", kLongest, " s");
  const auto epoch = static_cast<Index>(std::nearbyint(fs));
  const auto size = static_cast<Index>(samples), epochs = (size + epoch - 1) / epoch;
  return {signal, size, epoch, epochs, static_cast<Index>(*most), fs, peak > 0 ? peak : 1};
}

/// The sixteen shifted copies from which RF follows at one interval.
struct Train {
  std::array<const float*, 6> left, right;  ///< The five pairs of ten impulses, then four's outer.
  std::array<const float*, 2> box_starts, box_stops;  ///< Of the running sum: for four, and ten.
  float tallest, per_spare;

  /// With triangles of unit area, MF = train / n and CF = (tallest × box − train) / (n × spare).
  /// The common factor 1 / n cancels in the fraction, which rises with train and falls with box.
  template <class V = Lanes>
  EIGEN_ALWAYS_INLINE V fraction(Index i) const {
    const auto pair = [&](int k) -> V { return V::Map(left[k] + i) + V::Map(right[k] + i); };
    const auto box = [&](int k) -> V {
      return V::Map(box_stops[k] + i) - V::Map(box_starts[k] + i);
    };
    const V inner = pair(0), four = inner + pair(5);
    const V ten = (inner + pair(1)) + (pair(2) + pair(3)) + pair(4);
    const V mf4 = four + 4 * kSilence, mf10 = ten + 10 * kSilence;
    const V both4 = (tallest * box(0) - four).max(0.0f) * per_spare + (mf4 + 4 * kSilence);
    const V both10 = (tallest * box(1) - ten).max(0.0f) * per_spare + (mf10 + 10 * kSilence);
    return (mf4 * both10 + mf10 * both4) / (both4 * both10);
  }

  /// The largest fraction from sample `begin` up to `end`, or 0 if there is none.
  FECG_FLATTEN float largest(Index begin, Index end) const {
    Wide top = Wide::Zero();
    for (Index i = begin; i < end; i += Wide::SizeAtCompileTime) {
      const Wide left_over = static_cast<float>(end - i) - Wide::Map(dsp::kCounting);
      top = dsp::if_positive(left_over, top.max(fraction<Wide>(i)), top);
    }
    return dsp::greatest(top);
  }
};

/// The largest of each sample and the rest of the group that begins there.
Eigen::ArrayXf group_maxima(Eigen::ArrayXf x) {
  for (Index reach = 1; reach < kLanes; reach *= 2) {
    for (Index i = 0; i + reach < x.size(); ++i) x[i] = std::max(x[i], x[i + reach]);
  }
  return x;
}

/// (groups, kLanes): a column for each place in a group, so that groups lie side by side.
Eigen::ArrayXXf by_place(const Eigen::ArrayXf& x) {
  return Eigen::Array<float, kLanes, Eigen::Dynamic>::Map(x.data(), kLanes, x.size() / kLanes)
      .transpose();
}

/// A stretch of the signal smoothed once by each triangle, and its running sum. Every matched
/// filter is then a sum of shifted copies, and its complement a box less that sum.
class Smoothed {
 public:
  /// Only if it is `bounded` may `bound` be called.
  Smoothed(const Input& in, Index start, Index stop, bool bounded) {
    const auto half_of = [&](double width) {
      return static_cast<Index>(std::nearbyint(width * in.fs / 2));
    };
    const Index reach = half_of(kWidths.back());
    origin_ = start - 5 * in.longest;
    const Index size = (stop + 6 * in.longest - origin_) / kLanes * kLanes + (kLanes + 2) * kLanes;
    tallest_ = 1.0f / static_cast<float>(half_of(kWidths.front()));

    // once[i] sums the samples before i, and twice[i] sums once[0..i].
    Eigen::ArrayXd once(size + 2 * reach), twice(size + 2 * reach);
    double sum = 0, sum_of_sums = 0;
    for (Index i = 0; i < once.size(); ++i) {
      once[i] = sum;
      twice[i] = sum_of_sums += sum;
      const Index t = origin_ - reach + i;
      if (t >= 0 && t < in.samples) sum += in.signal[t] / in.peak;
    }
    sums_ = (once.segment(reach, size) - once[reach + size / 2]).cast<float>();
    for (std::size_t w = 0; w < kWidths.size(); ++w) {
      const Index half = half_of(kWidths[w]);
      const auto at = [&](Index shift) { return twice.segment(reach + shift, size); };
      triangles_[w] =
          ((at(half) - 2 * at(0) + at(-half)) * (1.0 / static_cast<double>(half * half)))
              .max(0.0)
              .cast<float>();
      if (bounded) grouped_triangles_[w] = by_place(group_maxima(triangles_[w]));
    }
    if (bounded) grouped_sums_ = by_place(sums_);
  }

  /// Its fraction(i) is RF at the samples from `start` + i on.
  Train exact(Index start, Index interval) const {
    return train(
        start - origin_, interval, 0, [&](std::size_t w, Index i) { return &triangles_[w][i]; },
        [&](Index i) { return &sums_[i]; });
  }

  /// Its fraction(g) is at least RF throughout each group, from the g-th after `start` on.
  Train bound(Index start, Index interval) const {
    const auto at = [](const Eigen::ArrayXXf& x, std::size_t i) {
      return &x(i / kLanes, i % kLanes);
    };
    return train(
        start - origin_, interval, kLanes - 1,
        [&](std::size_t w, Index i) { return at(grouped_triangles_[w], i); },
        [&](Index i) { return at(grouped_sums_, i); });
  }

 private:
  /// Each box begins `trim` samples late.
  template <class Triangle, class Sum>
  Train train(Index i, Index interval, Index trim, Triangle triangle, Sum sum) const {
    Train out;
    for (std::size_t k = 0; k < out.left.size(); ++k) {
      const std::size_t width = std::min(k, kWidths.size() - 1);
      const Index ring = k < kWidths.size() ? static_cast<Index>(k) : 1;
      out.left[k] = triangle(width, i - ring * interval);
      out.right[k] = triangle(width, i + (ring + 1) * interval);
    }
    for (std::size_t k = 0; k < out.box_starts.size(); ++k) {
      const Index rings = k ? 5 : 2, first = i - (rings - 1) * interval - interval / 2;
      out.box_starts[k] = sum(first + trim);
      out.box_stops[k] = sum(first + 2 * rings * interval);
    }
    out.tallest = tallest_;
    out.per_spare = 1 / (tallest_ * static_cast<float>(interval) - 1);
    return out;
  }

  Index origin_;
  float tallest_;
  Eigen::ArrayXf sums_;
  std::array<Eigen::ArrayXf, kWidths.size()> triangles_;
  Eigen::ArrayXXf grouped_sums_;
  std::array<Eigen::ArrayXXf, kWidths.size()> grouped_triangles_;
};

/// Finds the largest RF of one epoch, interval after interval. RF is computed only in the groups
/// whose bound passes the RF at the last interval's best group.
class EpochSearch {
 public:
  EpochSearch(const Smoothed& smoothed, Index start, Index stop)
      : smoothed_(smoothed),
        start_(start),
        groups_((stop - start) / kLanes),
        rest_((stop - start) % kLanes),
        bounds_(groups_ + kLanes),
        hopeful_(groups_ + dsp::kWide<float>) {}

  float largest(Index interval) {
    const Train exact = smoothed_.exact(start_, interval),
                bound = smoothed_.bound(start_, interval);
    float top = exact.largest(groups_ * kLanes, groups_ * kLanes + rest_);
    if (groups_ == 0) return top;
    top = std::max(top, dsp::greatest(exact.fraction(best_ * kLanes)));
    float* bounds = bounds_.data();
    for (Index g = 0, groups = groups_; g < groups; g += kLanes)
      dsp::at(bounds + g) = bound.fraction(g);
    const int count = dsp::find_all(bounds, 0, static_cast<int>(groups_), hopeful_.data(),
                                    [top](const auto& read) { return (read(0) - top).eval(); });
    for (int k = 0; k < count; ++k) {
      const float own = dsp::greatest(exact.fraction(hopeful_[k] * kLanes));
      best_ = own > top ? hopeful_[k] : best_;
      top = std::max(top, own);
    }
    return top;
  }

 private:
  const Smoothed& smoothed_;
  Index start_, groups_, rest_, best_ = 0;
  std::vector<float> bounds_;
  std::vector<int> hopeful_;
};

/// Calls visit(smoothed, epoch, its first sample, its end) for every epoch.
template <class Visit>
void for_each_epoch(const Input& in, bool bounded, const Execution& execution, Visit visit) {
  const auto tasks = static_cast<std::size_t>((in.epochs + kEpochsPerTask - 1) / kEpochsPerTask);
  dsp::parallel_for(tasks, execution, [&](std::size_t task, unsigned) {
    const Index first = static_cast<Index>(task) * kEpochsPerTask;
    const Index last = std::min(in.epochs, first + kEpochsPerTask);
    const Smoothed smoothed(in, first * in.epoch, last * in.epoch, bounded);
    for (Index k = first; k < last; ++k) {
      visit(smoothed, k, k * in.epoch, std::min(in.samples, (k + 1) * in.epoch));
    }
  });
}

}  // namespace

std::vector<float> filter_bank(const double* signal, std::size_t samples, double fs,
                               const std::vector<std::int64_t>& intervals,
                               const Execution& execution) {
  const Input in = checked(signal, samples, fs, intervals);
  std::vector<float> plane(static_cast<std::size_t>(in.epochs) * intervals.size());
  const bool bounded = in.epoch > kShortEpoch;
  for_each_epoch(in, bounded, execution,
                 [&](const Smoothed& smoothed, Index k, Index start, Index stop) {
                   float* row = plane.data() + static_cast<std::size_t>(k) * intervals.size();
                   if (bounded) {
                     EpochSearch search(smoothed, start, stop);
                     for (const Index interval : intervals) *row++ = search.largest(interval);
                   } else {
                     for (const Index interval : intervals)
                       *row++ = smoothed.exact(start, interval).largest(0, stop - start);
                   }
                 });
  return plane;
}

std::vector<float> relative_fraction(const double* signal, std::size_t samples, double fs,
                                     const std::vector<std::int64_t>& intervals,
                                     const Execution& execution) {
  const Input in = checked(signal, samples, fs, intervals);
  require(static_cast<Index>(intervals.size()) == in.epochs, "intervals has ", intervals.size(),
          " entries; it needs one for each of the ", in.epochs, " epochs");
  std::vector<float> fraction(samples);
  for_each_epoch(in, false, execution,
                 [&](const Smoothed& smoothed, Index k, Index start, Index stop) {
                   const Train exact = smoothed.exact(start, intervals.data()[k]);
                   for (Index t = start; t < stop; t += kLanes) {
                     const Lanes rf = exact.fraction(t - start);
                     std::copy_n(rf.data(), std::min(kLanes, stop - t), fraction.data() + t);
                   }
                 });
  return fraction;
}

}  // namespace fecg::matched_filter
