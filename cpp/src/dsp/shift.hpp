#pragma once

#include <array>
#include <cmath>

#include "support/shuffles.hpp"

namespace fecg::dsp {

inline constexpr int kShiftPhases = 128;  // 1/256 sample of error at worst
using ShiftTaps = std::array<float, 8>;

const ShiftTaps& shift_taps(int phase);

/// Reads N samples of any signal from the fractional position `start` on, by Lanczos interpolation.
/// That takes 4 samples more at each end.
template <int N>
class Shift {
 public:
  explicit Shift(float start) {
    const float whole = std::floor(start);
    first_ = static_cast<int>(whole) - 3;
    taps_ = &shift_taps(static_cast<int>((start - whole) * kShiftPhases + 0.5f));
  }

  EIGEN_ALWAYS_INLINE void read(const float* x, float* out) const {
    each(x, out, [](auto to, const auto& value) { to = value; });
  }

  EIGEN_ALWAYS_INLINE void add(const float* x, float gain, float* out) const {
    each(x, out, [gain](auto to, const auto& value) { to += gain * value; });
  }

 private:
  static_assert(N % kLanes == 0);

  template <class Vec>
  static EIGEN_ALWAYS_INLINE Vec value_at(const float* x, const ShiftTaps& taps) {
    Vec even = taps[0] * slid<0, Vec>(x), odd = taps[1] * slid<1, Vec>(x);
    even += taps[2] * slid<2, Vec>(x), odd += taps[3] * slid<3, Vec>(x);
    even += taps[4] * slid<4, Vec>(x), odd += taps[5] * slid<5, Vec>(x);
    even += taps[6] * slid<6, Vec>(x), odd += taps[7] * slid<7, Vec>(x);
    return even + odd;
  }

  template <class Write>
  EIGEN_ALWAYS_INLINE void each(const float* x, float* out, const Write& write) const {
    constexpr int kWhole = N - N % kWide<float>;
    const ShiftTaps taps = *taps_;  // a copy, which no store can change
    for (int t = 0; t < kWhole; t += kWide<float>)
      write(Wide<float>::Map(out + t), value_at<Wide<float>>(x + first_ + t, taps));
    if (kWhole < N) write(at(out + kWhole), value_at<Pack>(x + first_ + kWhole, taps));
  }

  int first_;
  const ShiftTaps* taps_;
};

}  // namespace fecg::dsp
