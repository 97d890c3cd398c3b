#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <limits>

#include "dsp/extent.hpp"
#include "fecg/kernels/waveform.hpp"
#include "support/parallel.hpp"
#include "support/require.hpp"
#include "waveform/beats.hpp"

namespace fecg::waveform {
namespace {

constexpr double kLeastSquare = 1e-200;

/// For each place in a window.
struct Moments {
  Eigen::ArrayXd count, sum, squares;
};

/// Of the windows of a lead over `scale`. Unless it is taken as `finite`, other values are left
/// out.
Moments window_moments(const double* lead, const std::vector<double>& starts, std::size_t length,
                       double scale, bool finite) {
  Moments all{Eigen::ArrayXd::Constant(length, static_cast<double>(starts.size())),
              Eigen::ArrayXd::Zero(length), Eigen::ArrayXd::Zero(length)};
  double* __restrict count = all.count.data();
  double* __restrict sum = all.sum.data();
  double* __restrict squares = all.squares.data();
  for (const double start : starts) {
    const double* x = lead + static_cast<std::size_t>(start) - 1;
    // Rounding to a sample would blunt the QRS at low rates.
    auto taps = catmull_rom(start - std::floor(start));
    for (double& tap : taps) tap /= scale;
    for (std::size_t i = 0; i < length; ++i) {
      double value = taps[0] * x[i] + taps[1] * x[i + 1] + taps[2] * x[i + 2] + taps[3] * x[i + 3];
      if (!finite) {
        const bool missing = value * 0 != 0;
        count[i] -= missing ? 1 : 0, value = missing ? 0 : value;
      }
      sum[i] += value, squares[i] += value * value;
    }
  }
  return all;
}

}  // namespace

void average_windows(const double* signals, std::size_t leads, std::size_t samples,
                     const std::vector<double>& starts, std::size_t length, double* mean,
                     double* deviation, const Execution& execution) {
  for (const double start : starts) {
    require(start >= 1 && start + static_cast<double>(length) + 2 <= static_cast<double>(samples),
            "a window of ", length, " samples starts at ", start, "; it must lie within ", samples,
            " samples, with one to spare before it and two after");
  }
  dsp::parallel_for(leads, execution, [&](std::size_t row, unsigned) {
    const double* lead = signals + row * samples;
    Moments moments = window_moments(lead, starts, length, 1, true);
    double scale = 1;
    if (!moments.squares.allFinite() || (moments.squares < kLeastSquare).all()) {
      // Samples are missing, or the unit is so extreme that squares overflow or vanish.
      const dsp::Extent extent = dsp::extent(lead, samples);
      scale = std::max(extent.peak(), std::numeric_limits<double>::min());
      moments = window_moments(lead, starts, length, scale, extent.finite);
    }
    const auto& [count, sum, squares] = moments;
    for (std::size_t i = 0; i < length; ++i) {
      const double n = count[i] > 1 ? count[i] : std::numeric_limits<double>::quiet_NaN();
      mean[row * length + i] = sum[i] / n * scale;
      deviation[row * length + i] =
          std::sqrt(std::abs(squares[i] - sum[i] * (sum[i] / n)) / (n - 1)) * scale;
    }
  });
}

}  // namespace fecg::waveform
