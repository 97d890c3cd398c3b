#pragma once

#include "support/shuffles.hpp"

namespace fecg::dsp {

/// The sums of kCount terms from `first` on, in order, each spread over an equal share of lanes.
template <int kCount, class Term>
EIGEN_ALWAYS_INLINE Wide<float> folded(const Term& term, int first) {
  if constexpr (kCount == 1) {
    return term(first);
  } else {
    return add_neighbours(folded<kCount / 2>(term, first),
                          folded<kCount / 2>(term, first + kCount / 2));
  }
}

/// out[i] = the sum of the lanes of the `Wide<float>` term(i), for i < count. Sums that are taken
/// together share their shuffles.
template <class Term>
EIGEN_ALWAYS_INLINE void sum_each(int count, float* out, const Term& term) {
  constexpr int kSize = kWide<float>;
  int i = 0;
  for (; i + kSize <= count; i += kSize) Wide<float>::Map(out + i) = folded<kSize>(term, i);
  for (; i < count; ++i) out[i] = term(i).sum();
}

/// A vector with the same sum as an array of a fixed, whole number of vectors.
template <class Array>
EIGEN_ALWAYS_INLINE Wide<float> stacked(const Array& values) {
  constexpr int kSize = kWide<float>;
  static_assert(Array::SizeAtCompileTime % kSize == 0);
  Wide<float> total = values.template head<kSize>();
  for (int k = kSize; k < Array::SizeAtCompileTime; k += kSize)
    total += values.template segment<kSize>(k);
  return total;
}

}  // namespace fecg::dsp
