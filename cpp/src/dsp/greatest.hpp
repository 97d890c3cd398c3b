#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>
#include <type_traits>

#include "support/pack.hpp"

namespace fecg::dsp {

inline constexpr int kMostKeys = 256;
inline constexpr float kLeastKey = 1e-30f;  ///< Lesser weights come out as about this one.

inline int index_of(float key) {
  std::uint32_t bits;
  std::memcpy(&bits, &key, sizeof bits);
  return bits & 0xff;
}

/// Finds the greatest one or four of many weights, and where they are, without a branch. Positive
/// floats order as their bits do, so each weight becomes a key with its index in its low byte.
/// Keeping a sorted list instead would cost the whole detector 9% more time.
template <int kCount>
class Greatest {
 public:
  using Vec = std::conditional_t<kHasVectors, Wide<float>, Eigen::Array<float, 1, 1>>;
  using Keys = Eigen::Array<float, kCount, 1>;

  Greatest() { ranks_.fill(Vec::Zero()); }

  /// Takes the weights with the indices from `first` on.
  EIGEN_ALWAYS_INLINE void add(const Vec& weights, int first) {
    if (!kHasVectors && weights[0] <= ranks_.back()[0]) return;
    Vec key = weights.max(kLeastKey);
    std::uint32_t bits[Vec::SizeAtCompileTime];
    std::memcpy(bits, key.data(), sizeof bits);
#pragma GCC unroll 1  // or it is unrolled before it can be vectorised
    for (int k = 0; k < Vec::SizeAtCompileTime; ++k) bits[k] = (bits[k] & ~0xffu) | (first + k);
    std::memcpy(key.data(), bits, sizeof bits);
    for (Vec& rank : ranks_) order(rank, key);
  }

  /// In no order.
  EIGEN_ALWAYS_INLINE Keys keys() const {
    if constexpr (!kHasVectors) {
      return Keys::NullaryExpr([this](Eigen::Index rank) { return ranks_[rank][0]; });
    } else if constexpr (kCount == 1) {
      return Keys(greatest(ranks_[0]));
    } else {
      return fold(ranks_);
    }
  }

 private:
  static_assert(kCount == 1 || kCount == 4);

  template <class V>
  using Ranks = std::array<V, kCount>;  // the greatest of each lane, in order

  template <class V>
  static EIGEN_ALWAYS_INLINE void order(V& high, V& low) {
    const V greater = high.max(low);
    low = high.min(low), high = greater;
  }

  // Merges the two halves of the lanes, as a bitonic sort does, until one lane is left.
  template <class V>
  static EIGEN_ALWAYS_INLINE Keys fold(const Ranks<V>& all) {
    constexpr int kSize = V::SizeAtCompileTime, kHalf = std::max(kSize / 2, 4);
    using Half = Eigen::Array<float, kHalf, 1>;
    Ranks<Half> half;
    for (int r = 0; r < kCount; ++r) {
      if constexpr (kSize > 4) {
        half[r] = Half(all[r].template head<kHalf>())
                      .max(Half(all[kCount - 1 - r].template tail<kHalf>()));
      } else {
        half[r] = all[r].max(all[kCount - 1 - r].reverse());
      }
    }
    order(half[0], half[2]), order(half[1], half[3]);
    order(half[0], half[1]), order(half[2], half[3]);
    if constexpr (kSize > 4) {
      return fold(half);
    } else {
      Eigen::Matrix4f lanes;
      for (int r = 0; r < 4; ++r) lanes.col(r) = half[r];
      transpose(lanes);
      return lanes.col(0).cwiseMax(lanes.col(1).reverse());
    }
  }

  Ranks<Vec> ranks_;
};

}  // namespace fecg::dsp
