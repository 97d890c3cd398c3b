#pragma once

#include "support/pack.hpp"

// A vector of floats as a row of quads, which are the four leads of one instant: two quads in most
// builds and four with AVX-512. Eigen has no moves between them.
namespace fecg::waveform {

using Lanes = Eigen::Array4f;
using Quads = dsp::Wide<float>;
inline constexpr int kQuads = dsp::kWide<float> / 4;

#if defined(EIGEN_VECTORIZE_AVX512)

EIGEN_ALWAYS_INLINE __m512 raw(const Quads& x) { return _mm512_loadu_ps(x.data()); }

EIGEN_ALWAYS_INLINE Quads from_raw(__m512 x) {
  Quads out;
  _mm512_storeu_ps(out.data(), x);
  return out;
}

#elif defined(EIGEN_VECTORIZE_AVX)

EIGEN_ALWAYS_INLINE __m256 raw(const Quads& x) { return _mm256_loadu_ps(x.data()); }

EIGEN_ALWAYS_INLINE Quads from_raw(__m256 x) {
  Quads out;
  _mm256_storeu_ps(out.data(), x);
  return out;
}

#endif

/// Every second quad of a and then of b, from quad `First` on.
template <int First>
EIGEN_ALWAYS_INLINE Quads unzipped(const Quads& a, const Quads& b) {
#if defined(EIGEN_VECTORIZE_AVX512)
  return from_raw(_mm512_shuffle_f32x4(raw(a), raw(b), First ? 0xdd : 0x88));
#elif defined(EIGEN_VECTORIZE_AVX)
  return from_raw(_mm256_permute2f128_ps(raw(a), raw(b), First ? 0x31 : 0x20));
#else
  Quads out;
  out.head<4>() = a.segment<4>(4 * First), out.tail<4>() = b.segment<4>(4 * First);
  return out;
#endif
}

/// The quads of a and b in turns: the first `Half` of that row, or the second.
template <int Half>
EIGEN_ALWAYS_INLINE Quads zipped(const Quads& a, const Quads& b) {
#if defined(EIGEN_VECTORIZE_AVX512)
  const Quads both = from_raw(_mm512_shuffle_f32x4(raw(a), raw(b), Half ? 0xee : 0x44));
  return from_raw(_mm512_shuffle_f32x4(raw(both), raw(both), 0xd8));
#else
  return unzipped<Half>(a, b);
#endif
}

/// Each quad filled with its own entry `Lane`.
template <int Lane>
EIGEN_ALWAYS_INLINE Quads filled(const Quads& x) {
#if defined(EIGEN_VECTORIZE_AVX512)
  return from_raw(_mm512_permute_ps(raw(x), 0x55 * Lane));
#elif defined(EIGEN_VECTORIZE_AVX)
  return from_raw(_mm256_permute_ps(raw(x), 0x55 * Lane));
#else
  Quads out;
  out.head<4>().setConstant(x[Lane]), out.tail<4>().setConstant(x[4 + Lane]);
  return out;
#endif
}

/// Quad q filled with values[q].
EIGEN_ALWAYS_INLINE Quads filled(const float* values) {
#if defined(EIGEN_VECTORIZE_AVX512)
  const __m512i order = _mm512_setr_epi32(0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3);
  return from_raw(_mm512_permutexvar_ps(order, _mm512_castps128_ps512(_mm_loadu_ps(values))));
#elif defined(EIGEN_VECTORIZE_AVX)
  return from_raw(
      _mm256_blend_ps(_mm256_broadcast_ss(values), _mm256_broadcast_ss(values + 1), 0xf0));
#else
  Quads out;
  out.head<4>().setConstant(values[0]), out.tail<4>().setConstant(values[1]);
  return out;
#endif
}

/// Quads number at[0] and at[0] + 1 of `x`, then as far as there is room at[1] and at[1] + 1.
EIGEN_ALWAYS_INLINE Quads neighbours(const float* x, const int* at) {
#if defined(EIGEN_VECTORIZE_AVX512)
  const __m512 first = _mm512_castps256_ps512(_mm256_loadu_ps(x + 4 * at[0]));
  return from_raw(_mm512_insertf32x8(first, _mm256_loadu_ps(x + 4 * at[1]), 1));
#else
  return Quads::Map(x + 4 * at[0]);
#endif
}

/// The same four values in every quad.
inline Quads repeated(const Lanes& lanes) { return lanes.replicate<kQuads, 1>(); }

/// The sum of the quads.
inline Lanes summed(const Quads& x) {
  Lanes sum = x.head<4>();
  for (int q = 1; q < kQuads; ++q) sum += x.segment<4>(4 * q);
  return sum;
}

/// `Count` successive instants from `first` on, as one vector of each array that is asked for.
template <int Count>
struct Instants {
  using Vec = Eigen::Array<float, 4 * Count, 1>;
  Eigen::Index first;

  EIGEN_ALWAYS_INLINE Instants moved(int by) const { return {first + by}; }

  /// Of an array with a quad for each instant.
  EIGEN_ALWAYS_INLINE auto operator()(float* quads) const { return Vec::Map(quads + 4 * first); }
  EIGEN_ALWAYS_INLINE Vec operator()(const float* quads) const {
    return Vec::Map(quads + 4 * first);
  }
  /// Of what `repeated` made.
  EIGEN_ALWAYS_INLINE Vec operator()(const Quads& same) const { return same.head<4 * Count>(); }
  /// Of an array with one value for each instant, which all its lanes share.
  EIGEN_ALWAYS_INLINE Vec shared(const float* values) const {
    if constexpr (Count == 1) {
      return Vec::Constant(values[first]);
    } else {
      return filled(values + first);
    }
  }
};

/// Calls body(instants) from `begin` up to `end`: for whole vectors, then for the rest one by one.
template <class Body>
FECG_FLATTEN void for_instants(Eigen::Index begin, Eigen::Index end, const Body body) {
  for (; begin + kQuads <= end; begin += kQuads) body(Instants<kQuads>{begin});
  for (; begin < end; ++begin) body(Instants<1>{begin});
}

}  // namespace fecg::waveform
