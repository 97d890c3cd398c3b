#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <limits>

#include "fecg/kernels/matched_filter.hpp"
#include "support/require.hpp"

namespace fecg::matched_filter {
namespace {

using Index = std::ptrdiff_t;

constexpr double kLargest = 1e100;  // sums of values and of costs stay finite under it
constexpr double kWorst = -std::numeric_limits<double>::infinity();
constexpr std::size_t kMostAlternatives = 64;  // time is cubic in them
constexpr std::size_t kPollEvery = 64;
constexpr double kEpochOverlap = 0.06;  // s; so that a beat on a border is not lost to both epochs
constexpr double kSameBeat =
    0.55;  // intervals; closer marks merge, and one more apart get one between

void require_moderate(const double* values, std::size_t count, const char* name) {
  const Eigen::Map<const Eigen::ArrayXd> x(values, static_cast<Index>(count));
  // A sum, unlike a maximum, passes NaN on.
  require(x.abs().sum() <= kLargest, name,
          " holds NaN or values too large; magnitudes must sum to ", kLargest, " at most");
}

void require_cost(double value, const char* name) {
  require(value >= 0 && value <= kLargest, name, " is ", value, "; it must be from 0 to ",
          kLargest);
}

/// One step of the tracker: to[i] = max over j of from[j] − penalty (i − j)².
///
/// The cost is convex, so the best j never falls as i rises. Bisecting on that leaves each run of
/// targets a short run of sources, which it takes in SIMD lanes.
class Step {
 public:
  static constexpr Index kRun = 32;  ///< `to` needs room for a whole number of runs.

  Step(Index columns, double penalty) : columns_(columns), costs_(2 * columns + kRun) {
    for (Index i = 0; i < costs_.size(); ++i) {
      costs_[i] = penalty * static_cast<double>((i - columns) * (i - columns));
    }
  }

  Index best_source(const double* from, Index target, Index first, Index last) const {
    const double* cost = costs_.data() + columns_ - target;
    // The greatest of each block of sources, and then the place within the best block.
    Index best = first, j = first;
    double top = kWorst;
    const auto take = [&](double value) {
      best = value > top ? j : best, top = std::max(top, value);
    };
    for (; j + kBlock <= last + 1; j += kBlock)
      take((Block::Map(from + j) - Block::Map(cost + j)).maxCoeff());
    for (; j <= last; ++j) take(from[j] - cost[j]);
    while (best < last && from[best] - cost[best] < top) ++best;
    return best;
  }

  /// Fills the runs from `begin` to before `end`, whose sources lie from `first` to `last`.
  void fill(const double* from, double* to, Index begin, Index end, Index first, Index last) const {
    if (end - begin > 1) {
      const Index middle = (begin + end) / 2;
      const Index split = best_source(from, middle * kRun, first, last);
      fill(from, to, begin, middle, first, split);
      fill(from, to, middle, end, split, last);
      return;
    }
    using Run = Eigen::Array<double, kRun, 1>;
    const double* cost = costs_.data() + columns_ + begin * kRun;
    Run best = Run::Constant(kWorst);
    for (Index j = first; j <= last; ++j)
      best = best.max(from[j] - Eigen::Map<const Run>(cost - j));
    Eigen::Map<Run>(to + begin * kRun) = best;
  }

 private:
  static constexpr Index kBlock = 16;
  using Block = Eigen::Array<double, kBlock, 1>;

  Index columns_;
  Eigen::ArrayXd costs_;
};

}  // namespace

std::vector<std::int64_t> track_path(const double* plane, std::size_t rows, std::size_t columns,
                                     double penalty, const Execution& execution) {
  require(rows > 0 && columns > 0, "plane has shape (", rows, ", ", columns,
          "); it must not be empty");
  require_moderate(plane, rows * columns, "plane");
  require_cost(penalty, "penalty");
  const auto n = static_cast<Index>(columns);
  const Step step(n, penalty);
  // A row's last run spills into the next row, which is written later.
  Eigen::ArrayXd storage(static_cast<Index>(rows) * n + Step::kRun);
  const auto totals = [&](std::size_t row) { return storage.data() + row * columns; };

  std::copy_n(plane, columns, totals(0));
  for (std::size_t k = 1; k < rows; ++k) {
    if (k % kPollEvery == 0 && execution.poll) execution.poll();
    double* to = totals(k);
    step.fill(totals(k - 1), to, 0, (n + Step::kRun - 1) / Step::kRun, 0, n - 1);
    for (std::size_t i = 0; i < columns; ++i) to[i] += plane[k * columns + i];
  }
  std::vector<std::int64_t> path(rows);
  path.back() = std::max_element(totals(rows - 1), totals(rows)) - totals(rows - 1);
  for (std::size_t k = rows - 1; k > 0; --k) {
    path[k - 1] = step.best_source(totals(k - 1), path[k], 0, n - 1);
  }
  return path;
}

std::vector<std::int64_t> candidates(const float* fraction, std::size_t samples, double fs,
                                     const std::vector<std::int64_t>& intervals) {
  require(fs >= 1 && fs <= 1e6, "fs is ", fs, " Hz; it must be from 1 to 1e6");
  const std::int64_t size = static_cast<std::int64_t>(samples), epoch = std::llrint(fs),
                     overlap = std::llrint(kEpochOverlap * fs), epochs = (size + epoch - 1) / epoch;
  require(intervals.size() == static_cast<std::size_t>(epochs), "intervals has ", intervals.size(),
          " entries; it needs one for each of the ", epochs, " epochs");
  const auto middle = [](std::int64_t early, std::int64_t late) {
    return static_cast<std::int64_t>(std::floor(static_cast<double>(early + late) / 2));
  };
  std::vector<std::int64_t> marks;
  for (std::int64_t start = 0; start < size; start += epoch) {
    const std::int64_t interval = intervals[start / epoch];
    require(interval >= 1 && interval <= 10 * epoch, "an interval has ", interval,
            " samples; it must have 1 to ", 10 * epoch);
    const float* own = fraction + start;
    const std::int64_t top = std::max_element(own, own + std::min(epoch, size - start)) - own;
    for (std::int64_t mark = start - overlap + (top + overlap) % interval;
         mark < start + epoch + overlap; mark += interval) {
      const double gap = marks.empty() ? interval : mark - marks.back();
      if (gap < kSameBeat * interval) {
        marks.back() = middle(marks.back(), mark);
        continue;
      }
      if (gap > (1 + kSameBeat) * interval) marks.push_back(middle(marks.back(), mark));
      marks.push_back(mark);
    }
  }
  const auto outside = [size](std::int64_t mark) { return mark < 0 || mark >= size; };
  marks.erase(std::remove_if(marks.begin(), marks.end(), outside), marks.end());
  return marks;
}

std::vector<std::int64_t> choose_alternatives(const double* times, const double* merits,
                                              std::size_t beats, std::size_t alternatives,
                                              double penalty, double cap,
                                              const Execution& execution) {
  const std::size_t m = alternatives;
  require(m >= 1 && m <= kMostAlternatives, "there are ", m,
          " alternatives a beat; there must be from 1 to ", kMostAlternatives);
  require_moderate(times, beats * m, "times");
  require_moderate(merits, beats * m, "merits");
  require_cost(penalty, "penalty");
  require_cost(cap, "cap");
  if (beats == 0) return {};
  if (beats == 1) return {std::max_element(merits, merits + m) - merits};

  // A state is (the previous beat's choice b, this beat's choice c), at index b m + c.
  std::vector<double> totals(m * m), next(m * m);
  std::vector<std::uint8_t> came_from(beats * m * m);
  for (std::size_t s = 0; s < m * m; ++s) totals[s] = merits[s / m] + merits[m + s % m];
  for (std::size_t k = 2; k < beats; ++k) {
    if (k % kPollEvery == 0 && execution.poll) execution.poll();
    const double* t = times + (k - 2) * m;
    for (std::size_t b = 0; b < m; ++b) {
      for (std::size_t c = 0; c < m; ++c) {
        double top = kWorst;
        for (std::size_t a = 0; a < m; ++a) {
          const double change = std::abs(t[2 * m + c] - 2 * t[m + b] + t[a]);
          const double value = totals[a * m + b] - penalty * std::min(change, cap);
          if (value > top) {
            top = value;
            came_from[(k * m + b) * m + c] = static_cast<std::uint8_t>(a);
          }
        }
        next[b * m + c] = top + merits[k * m + c];
      }
    }
    totals.swap(next);
  }
  std::vector<std::int64_t> choices(beats);
  auto state =
      static_cast<std::size_t>(std::max_element(totals.begin(), totals.end()) - totals.begin());
  for (std::size_t k = beats; k-- > 0;) {
    choices[k] = static_cast<std::int64_t>(state % m);
    state = came_from[k * m * m + state] * m + state / m;
  }
  return choices;
}

}  // namespace fecg::matched_filter
