#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>

#include "dsp/parallel.hpp"
#include "dsp/require.hpp"
#include "fecg/kernels/matched_filter.hpp"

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
constexpr Index kEpochsPerTask = 10;

// Samples taken through every interval in turn: their sixteen shifted copies fit the L1 cache.
constexpr Index kTile = 336;

constexpr Index kLanes = 8;
using Lanes = Eigen::Array<float, kLanes, 1>;

Lanes load(const float* at) { return Eigen::Map<const Lanes>(at); }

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
  const Eigen::Map<const Eigen::ArrayXd> x(signal, static_cast<Index>(samples));
  require(x.allFinite() && x.minCoeff() >= 0,
          "signal holds a negative, NaN or infinite value; it must be a finite magnitude");
  const auto [least, most] = std::minmax_element(intervals.begin(), intervals.end());
  require(*least >= std::floor(kShortest * fs) && *most <= std::ceil(kLongest * fs),
          "intervals run from ", *least / fs, " to ", *most / fs, " s; they must be from ",
          kShortest, " to ", kLongest, " s");
  const auto epoch = static_cast<Index>(std::nearbyint(fs));
  const double peak = x.maxCoeff();
  return {
      signal, x.size(),           epoch, (x.size() + epoch - 1) / epoch, static_cast<Index>(*most),
      fs,     peak > 0 ? peak : 1};
}

/// A stretch of the signal smoothed once by each triangle, and its running sum. Every matched
/// filter is then a sum of shifted copies, and its complement a box less that sum.
class Smoothed {
 public:
  Smoothed(const Input& in, Index start, Index stop) {
    const auto half_of = [&](double width) {
      return static_cast<Index>(std::nearbyint(width * in.fs / 2));
    };
    const Index reach = half_of(kWidths.back());
    origin_ = start - 5 * in.longest;
    const Index size = stop + 6 * in.longest + kLanes - origin_;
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
    }
  }

  /// Calls use(t, RF) for each group of lanes from `start` that begins before `stop`.
  template <class Use>
  void scan(Index start, Index stop, Index interval, Use use) const {
    const auto pair = [&](std::size_t width, Index ring, Index i) -> Lanes {
      const float* x = triangles_[width].data() + i;
      return load(x - ring * interval) + load(x + (ring + 1) * interval);
    };
    const auto box = [&](Index rings, Index i) -> Lanes {
      const float* first = sums_.data() + i - (rings - 1) * interval - interval / 2;
      return load(first + 2 * rings * interval) - load(first);
    };
    // With triangles of unit area, MF = train / n and CF = (tallest × box − train) / (n × spare).
    // The common factor 1 / n cancels in the fraction.
    const float per_spare = 1 / (tallest_ * static_cast<float>(interval) - 1);
    const float tallest = tallest_;
    for (Index t = start; t < stop; t += kLanes) {
      const Index i = t - origin_;
      const Lanes inner = pair(0, 0, i);
      const Lanes four = inner + pair(4, 1, i);
      const Lanes ten = (inner + pair(1, 1, i)) + (pair(2, 2, i) + pair(3, 3, i)) + pair(4, 4, i);
      const Lanes mf4 = four + 4 * kSilence, mf10 = ten + 10 * kSilence;
      const Lanes both4 = (tallest * box(2, i) - four).max(0.0f) * per_spare + (mf4 + 4 * kSilence);
      const Lanes both10 =
          (tallest * box(5, i) - ten).max(0.0f) * per_spare + (mf10 + 10 * kSilence);
      use(t, Lanes((mf4 * both10 + mf10 * both4) / (both4 * both10)));
    }
  }

 private:
  Index origin_;
  float tallest_;
  Eigen::ArrayXf sums_;
  std::array<Eigen::ArrayXf, kWidths.size()> triangles_;
};

/// Calls visit(smoothed, epoch, its first sample, its end) for every epoch.
template <class Visit>
void for_each_epoch(const Input& in, const Execution& execution, Visit visit) {
  const auto tasks = static_cast<std::size_t>((in.epochs + kEpochsPerTask - 1) / kEpochsPerTask);
  dsp::parallel_for(tasks, execution, [&](std::size_t task, unsigned) {
    const Index first = static_cast<Index>(task) * kEpochsPerTask;
    const Index last = std::min(in.epochs, first + kEpochsPerTask);
    const Smoothed smoothed(in, first * in.epoch, last * in.epoch);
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
  for_each_epoch(in, execution, [&](const Smoothed& smoothed, Index k, Index start, Index stop) {
    float* row = plane.data() + static_cast<std::size_t>(k) * intervals.size();
    for (Index first = start; first < stop; first += kTile) {
      const Index last = std::min(stop, first + kTile), whole = last - (last - first) % kLanes;
      for (std::size_t j = 0; j < intervals.size(); ++j) {
        Lanes best = Lanes::Constant(row[j]);
        smoothed.scan(first, whole, intervals[j],
                      [&](Index, const Lanes& rf) { best = best.max(rf); });
        row[j] = best.maxCoeff();
        smoothed.scan(whole, last, intervals[j], [&](Index, const Lanes& rf) {
          row[j] = std::max(row[j], *std::max_element(rf.data(), rf.data() + (last - whole)));
        });
      }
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
  for_each_epoch(in, execution, [&](const Smoothed& smoothed, Index k, Index start, Index stop) {
    smoothed.scan(start, stop, intervals.data()[k], [&](Index t, const Lanes& rf) {
      std::copy_n(rf.data(), std::min(kLanes, stop - t), fraction.data() + t);
    });
  });
  return fraction;
}

}  // namespace fecg::matched_filter
