#include "dsp/running_median.hpp"

#include <algorithm>
#include <array>
#include <limits>
#include <vector>

namespace fecg::dsp {
namespace {

// The signal is cut into this many pieces, each with its own sorted window in a SIMD lane.
constexpr std::size_t kLanes = 8;
constexpr std::size_t kPollEvery = 1024;
constexpr double kInfinity = std::numeric_limits<double>::infinity();
using Lanes = std::array<double, kLanes>;

/// Replaces one value of each lane's sorted window, past whose end stands a row of infinities.
void replace(Lanes* sorted, std::size_t width, const Lanes leaving, const Lanes entering) {
  Lanes below;
  below.fill(-kInfinity);
  for (std::size_t i = 0; i < width; ++i) {
    // Unrolled first, this loop would not be vectorised.
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC unroll 2
#endif
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      const double own = sorted[i][lane], next = sorted[i + 1][lane];
      const double kept = own < leaving[lane] ? own : next;
      const double capped = kept < entering[lane] ? kept : entering[lane];
      sorted[i][lane] = capped > below[lane] ? capped : below[lane];
      below[lane] = kept;
    }
  }
}

}  // namespace

void running_median(const double* in, double* out, std::size_t n, std::size_t half,
                    const Execution& execution) {
  if (n == 0) return;
  const std::size_t width = 2 * half + 1, piece = (n + kLanes - 1) / kLanes;
  const auto padded = [&](std::size_t i) { return in[std::clamp(i, half, n - 1 + half) - half]; };

  std::vector<Lanes> sorted(width + 1);
  sorted.back().fill(kInfinity);
  std::vector<double> window(width);
  for (std::size_t lane = 0; lane < kLanes; ++lane) {
    for (std::size_t i = 0; i < width; ++i) window[i] = padded(lane * piece + i);
    std::sort(window.begin(), window.end());
    for (std::size_t i = 0; i < width; ++i) sorted[i][lane] = window[i];
  }
  for (std::size_t step = 0; step < piece; ++step) {
    if (step % kPollEvery == 0 && execution.poll) execution.poll();
    Lanes leaving, entering;
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      const std::size_t i = lane * piece + step;
      if (i < n) out[i] = sorted[half][lane];
      leaving[lane] = padded(i);
      entering[lane] = padded(i + width);
    }
    replace(sorted.data(), width, leaving, entering);
  }
}

}  // namespace fecg::dsp
