#pragma once

#include "support/shuffles.hpp"

namespace fecg::dsp {

/// Writes the indices in [begin, end) at which a margin is positive, and returns their count.
/// margin(read) works on arrays of any size, where read(k) is x at k past each index. `found` needs
/// room for a `Wide<float>` of indices past the last one.
template <class Margin>
int find_all(const float* x, int begin, int end, int* found, const Margin& margin) {
  using Vec = Wide<float>;
  using One = Eigen::Array<float, 1, 1>;
  constexpr int kSize = kWide<float>;
  int count = 0, i = begin;
  for (; i + kSize <= end; i += kSize) {
    int indices[kSize];
#pragma GCC unroll 1  // or it is unrolled before it can be vectorised
    for (int k = 0; k < kSize; ++k) indices[k] = i + k;
    count += keep_positive(margin([=](int k) -> Vec { return Vec::Map(x + i + k); }), indices,
                           found + count);
  }
  for (; i < end; ++i)
    found[count] = i, count += margin([=](int k) { return One(x[i + k]); })[0] > 0;
  return count;
}

}  // namespace fecg::dsp
