#include "detector/stages/whitening.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "dsp/biquad.hpp"
#include "dsp/rows.hpp"
#include "dsp/sum_each.hpp"
#include "dsp/vector.hpp"

namespace fecg::stages {
namespace {

constexpr int kTapered = kBlock + 2 * kOverhang;
constexpr float kLoading = 0.001f;  // of a channel's power: the most that whitening may cancel

std::array<float, kTapered> make_taper() {
  std::array<float, kTapered> taper{};
  for (int k = 0; k < kTapered; ++k) {
    const float inside = std::min(1.0f, (std::min(k, kTapered - 1 - k) + 0.5f) / (2 * kOverhang));
    taper[k] = std::sin(static_cast<float>(dsp::kPi / 2) * inside) / std::sqrt(float{kBlock});
  }
  return taper;
}

// The covariance of the last kTaps samples, oldest first, has the Cholesky factor U'U, and the last
// columns of the inverse of U are the filter. Each lane of a pack works on a block of its own.
template <int kLanes>
void solve_filters(const float* products, std::ptrdiff_t stride, int count, int channels,
                   float* filters) {
  using Pack = Eigen::Array<float, kLanes, 1>;
  const int size = channels * kTaps;
  // A row of U is followed by the same row of each filter, and padded to whole groups.
  constexpr int kGroup = 4;  // sums that are held in registers
  const int solved = size + kGroup - 1;
  dsp::Rows rows(size, (solved + channels + kGroup - 1) * kLanes, 0);
  float* const origin = rows[0];
  const std::ptrdiff_t pitch = rows.stride();
  const auto u = [=](int row, int column) {
    return Pack::Map(origin + row * pitch + column * kLanes);
  };
  for (int first = 0; first < count; first += kLanes) {
    const int lanes = std::min(kLanes, count - first);
    float gathered[filter_size(kMostChannels)][kLanes];
    for (int k = 0; k < size * channels; ++k)
      Pack::Map(gathered[k]).setConstant(products[first * stride + k]);
    for (int lane = 1; lane < lanes; ++lane) {
      for (int k = 0; k < size * channels; ++k)
        gathered[k][lane] = products[(first + lane) * stride + k];
    }
    for (int i = 0, k = 0; i < channels; ++i) {
      for (int j = 0; j < channels; ++j) {
        for (int lag = 0; lag < kTaps; ++lag, ++k) {
          for (int p = 0; p + lag < kTaps; ++p)
            u(p * channels + j, (p + lag) * channels + i) = Pack::Map(gathered[k]);
        }
      }
    }
    for (int row = 0; row < size; ++row) {
      const Pack floor = kLoading * u(row, row), is_on = (floor * 1e37f).min(1.0f);
      Pack inverse = floor;
      for (int column = row; column < size; column += kGroup) {
        Pack sums[kGroup];
        for (int k = 0; k < kGroup; ++k) sums[k] = u(row, column + k);
        for (int above = 0; above < row; ++above) {
          const Pack factor = u(above, row);
          for (int k = 0; k < kGroup; ++k) sums[k] -= factor * u(above, column + k);
        }
        if (column == row) inverse = is_on / (sums[0].max(0.0f) + floor + (1 - is_on)).sqrt();
        for (int k = 0; k < kGroup; ++k) u(row, column + k) = sums[k] * inverse;
      }
      u(row, row) = inverse;
    }
    for (int out = 0; out < channels; out += kGroup) {
      for (int row = size - 1; row >= 0; --row) {
        Pack sums[kGroup];
        for (int k = 0; k < kGroup; ++k) sums[k].setConstant(row == size - channels + out + k);
        for (int below = size - 1; below > row; --below) {
          const Pack factor = u(row, below);
          for (int k = 0; k < kGroup; ++k) sums[k] -= factor * u(below, solved + out + k);
        }
        for (int k = 0; k < kGroup; ++k) u(row, solved + out + k) = sums[k] * u(row, row);
      }
    }
    for (int lane = 0; lane < lanes; ++lane) {
      float* filter = filters + (first + lane) * stride;
      for (int out = 0; out < channels; ++out) {
        for (int in = 0; in < channels; ++in) {
          for (int k = 0; k < kTaps; ++k) *filter++ = u(k * channels + in, solved + out)[lane];
        }
      }
    }
  }
}

}  // namespace

void lag_products(const float* x, std::ptrdiff_t stride, int channels, float* products) {
  static const std::array<float, kTapered> taper = make_taper();
  using Vec = dsp::Wide<float>;
  constexpr int kSize = dsp::kWide<float>;
  static_assert(kTapered % kSize == 0);
  alignas(dsp::kWideBytes) float tapered[kMostChannels][kSize + kTapered];
  for (int i = 0; i < channels; ++i) {
    std::fill_n(tapered[i], kSize, 0.0f);
    for (int k = 0; k < kTapered; ++k)
      tapered[i][kSize + k] = taper[k] * x[i * stride + k - kOverhang];
  }
  // Each lagged vector serves several channels, as many as there are registers for.
  constexpr int kAtOnce = kSize / 4;
  for (int i = channels; i % kAtOnce != 0; ++i) std::fill_n(tapered[i], kSize + kTapered, 0.0f);
  for (int first = 0; first < channels; first += kAtOnce) {
    Vec totals[kAtOnce * kMostChannels * kTaps];
    for (int j = 0; j < channels; ++j) {
      Vec sums[kAtOnce][kTaps];
      for (auto& own : sums) {
        for (Vec& sum : own) sum.setZero();
      }
#pragma GCC unroll 1
      for (int k = kSize; k < kSize + kTapered; k += kSize) {
        Vec now[kAtOnce];
        for (int i = 0; i < kAtOnce; ++i) now[i] = dsp::held<Vec>(tapered[first + i] + k);
        for (int lag = 0; lag < kTaps; ++lag) {
          const Vec past = dsp::held<Vec>(tapered[j] + k - lag);
          for (int i = 0; i < kAtOnce; ++i) sums[i][lag] += past * now[i];
        }
      }
#pragma GCC unroll 20
      for (int k = 0; k < kAtOnce * kTaps; ++k)
        totals[(k / kTaps * channels + j) * kTaps + k % kTaps] = sums[k / kTaps][k % kTaps];
    }
    dsp::sum_each(std::min(kAtOnce, channels - first) * channels * kTaps,
                  products + first * channels * kTaps, [&](int k) { return totals[k]; });
  }
}

void whitening_filters(const float* products, std::ptrdiff_t stride, int count, int channels,
                       float* filters) {
  if (count == 1 || !dsp::kHasVectors)
    return solve_filters<1>(products, stride, count, channels, filters);
  solve_filters<dsp::kLanes>(products, stride, count, channels, filters);
}

void whiten(const float* x, std::ptrdiff_t stride, int channels, const float* filter, float* out,
            std::ptrdiff_t out_stride, int n) {
  dsp::correlate_each(channels, x - kOrder, stride, channels, filter, kTaps, out, out_stride, n);
}

}  // namespace fecg::stages
