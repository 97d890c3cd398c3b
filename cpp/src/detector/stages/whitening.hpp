#pragma once

#include "detector/stages/timebase.hpp"
#include "dsp/rows.hpp"

// Noise as a vector autoregression. Its prediction-error filter leaves channels that are white,
// uncorrelated and of unit variance, in which a plain matched filter is the best detector.
namespace fecg::stages {

inline constexpr int kOrder = 4;  // past samples that predict the present one
inline constexpr int kTaps = kOrder + 1;
inline constexpr int kMostChannels = 8;
inline constexpr int kOverhang = 8;  // samples by which the taper of a block reaches past it

/// The size of a set of lag products, and of a whitening filter.
constexpr int filter_size(int channels) { return channels * channels * kTaps; }

/// products[(i × channels + j) × kTaps + lag] = mean of x_i(t) x_j(t − lag) over one block from
/// `x` on, under a taper that keeps every sum of them positive definite.
void lag_products(const float* x, std::ptrdiff_t stride, int channels, float* products);

/// filter[(out × channels + in) × kTaps + k] weighs x_in(t − kOrder + k). A channel without power
/// neither gives nor takes. There are `count` sets of products and filters, each `stride` apart,
/// and the filters may replace the products.
void whitening_filters(const float* products, std::ptrdiff_t stride, int count, int channels,
                       float* filters);

/// Applies a filter to n samples from `x` on, reading kOrder before them.
void whiten(const float* x, std::ptrdiff_t stride, int channels, const float* filter, float* out,
            std::ptrdiff_t out_stride, int n);

}  // namespace fecg::stages
