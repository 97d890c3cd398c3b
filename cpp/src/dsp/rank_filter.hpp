#pragma once

#include "support/pack.hpp"

namespace fecg::dsp {

/// Keeps the least values of each window in order as they pass, for as many windows as V has lanes.
template <int kWidth, int kRank, class V>
EIGEN_ALWAYS_INLINE void rank_windows(const float* x, float* out) {
  V least[kRank + 1];
  for (V& place : least) place.setConstant(INFINITY);
#pragma GCC unroll 16
  for (int k = 0; k < kWidth; ++k) {
    V value = V::Map(x + k);
    for (V& place : least) {
      const V lower = place.min(value);
      value = place.max(value), place = lower;
    }
  }
  V::Map(out) = least[kRank];
}

/// out[i] = the value of rank kRank (0 is least) among x[i ... i + kWidth).
template <int kWidth, int kRank>
void rank_filter(const float* x, float* out, int n) {
  int i = 0;
  for (; i + kWide<float> <= n; i += kWide<float>)
    rank_windows<kWidth, kRank, Wide<float>>(x + i, out + i);
  for (; i < n; ++i) rank_windows<kWidth, kRank, Eigen::Array<float, 1, 1>>(x + i, out + i);
}

}  // namespace fecg::dsp
