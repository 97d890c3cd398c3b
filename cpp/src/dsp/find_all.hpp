#pragma once

#include <array>
#include <cstdint>
#include <type_traits>

#ifdef _MSC_VER
#include <intrin.h>
#endif

namespace fecg::dsp {

inline int lowest_bit(std::uint32_t bits) {
#ifdef _MSC_VER
  unsigned long index;
  _BitScanForward(&index, bits);
  return static_cast<int>(index);
#else
  return __builtin_ctz(bits);
#endif
}

inline constexpr auto kBits = [] {
  std::array<std::uint32_t, 32> bits{};
  for (int i = 0; i < 32; ++i) bits[i] = 1u << i;
  return bits;
}();

/// Writes the indices in [begin, end) at whose address in `x` a test holds, and returns their
/// count. The test runs on vectors, so it must not branch.
template <class Test>
int find_all(const float* x, int begin, int end, int* found, const Test& holds) {
  constexpr int kChunk = 32;  // a bit for each
  int count = 0;
  for (int from = begin; from < end; from += kChunk) {
    const float* own = x + from;
    std::uint32_t hits = 0;
    const auto mark = [&](auto size) {
      for (int i = 0; i < size; ++i) hits |= kBits[i] & -static_cast<int>(holds(own + i));
    };
    end - from >= kChunk ? mark(std::integral_constant<int, kChunk>()) : mark(end - from);
    for (; hits != 0; hits &= hits - 1) found[count++] = from + lowest_bit(hits);
  }
  return count;
}

}  // namespace fecg::dsp
