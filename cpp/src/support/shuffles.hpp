#pragma once

#include <array>
#include <cstdint>

#include "support/pack.hpp"

// Moves between lanes, which Eigen does not offer. Each has a plain form that serves any processor.
namespace fecg::dsp {

/// Lanes 0 + 1, 2 + 3 and so on of a, then those of b.
EIGEN_ALWAYS_INLINE Wide<float> add_neighbours(const Wide<float>& a, const Wide<float>& b) {
  constexpr int kSize = kWide<float>;
  alignas(kWideBytes) float both[2 * kSize];
  Wide<float>::Map(both) = a, Wide<float>::Map(both + kSize) = b;
  Wide<float> sums;
#pragma GCC unroll 1  // or it is unrolled before it can be vectorised
  for (int k = 0; k < kSize; ++k) sums[k] = both[2 * k] + both[2 * k + 1];
  return sums;
}

/// The vector at x + K, for one of the eight from `x` on. With AVX-512 nearly every load straddles
/// two cache lines, so the eight share two loads, which saves the detector about 3%.
template <int K, class V>
EIGEN_ALWAYS_INLINE V slid(const float* x) {
#ifdef EIGEN_VECTORIZE_AVX512
  if constexpr (V::SizeAtCompileTime == 16) {
    V out;
    _mm512_storeu_si512(out.data(), _mm512_alignr_epi32(_mm512_maskz_loadu_epi32(0x7f, x + 16),
                                                        _mm512_loadu_si512(x), K));
    return out;
  }
#endif
  return V::Map(x + K);
}

/// For each set of eight bits, the positions of those that are on.
inline constexpr auto kBitPositions = [] {
  std::array<std::array<std::uint8_t, 8>, 256> all{};
  for (int bits = 0; bits < 256; ++bits) {
    for (int k = 0, count = 0; k < 8; ++k) {
      if (bits >> k & 1) all[bits][count++] = static_cast<std::uint8_t>(k);
    }
  }
  return all;
}();

/// Writes the values in whose lanes `test` is positive, and returns their count. It may overwrite
/// a whole vector at `out`, which may lie at or before `values`. The shuffles save the
/// detector 7% against the plain loop.
template <class T>
EIGEN_ALWAYS_INLINE int keep_positive(const Wide<float>& test, const T* values, T* out) {
  static_assert(sizeof(T) == sizeof(float));
#if defined(EIGEN_VECTORIZE_AVX512)
  const __mmask16 bits =
      _mm512_cmp_ps_mask(_mm512_loadu_ps(test.data()), _mm512_setzero_ps(), _CMP_GT_OQ);
  const __m512i all = _mm512_loadu_si512(values);
  _mm512_storeu_si512(out, _mm512_mask_compress_epi32(all, bits, all));
  return _mm_popcnt_u32(bits);
#elif defined(EIGEN_VECTORIZE_AVX2)
  const int bits = _mm256_movemask_ps(
      _mm256_cmp_ps(_mm256_loadu_ps(test.data()), _mm256_setzero_ps(), _CMP_GT_OQ));
  const __m256i order = _mm256_cvtepu8_epi32(
      _mm_loadl_epi64(reinterpret_cast<const __m128i*>(kBitPositions[bits].data())));
  const __m256i all = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(values));
  _mm256_storeu_si256(reinterpret_cast<__m256i*>(out), _mm256_permutevar8x32_epi32(all, order));
  return _mm_popcnt_u32(bits);
#else
  int count = 0;
  for (int k = 0; k < kWide<float>; ++k) out[count] = values[k], count += test[k] > 0;
  return count;
#endif
}

}  // namespace fecg::dsp
