#pragma once

#include <Eigen/Core>

// For a loop whose body is a lambda, which GCC might otherwise call for each vector.
#ifdef __GNUC__
#define FECG_FLATTEN __attribute__((flatten))
#else
#define FECG_FLATTEN
#endif

namespace fecg::dsp {

/// For long loops: a whole register of AVX2 or AVX-512, or two of SSE2 or NEON.
#ifdef EIGEN_VECTORIZE_AVX512
inline constexpr int kWideBytes = 64;
#else
inline constexpr int kWideBytes = 32;
#endif
template <class Real>
inline constexpr int kWide = kWideBytes / sizeof(Real);
template <class Real>
using Wide = Eigen::Array<Real, kWide<Real>, 1>;

inline constexpr bool kHasVectors = Eigen::internal::packet_traits<float>::size > 1;

inline constexpr float kCounting[] = {0,  1,  2,  3,  4,  5,  6,  7,  8,  9,  10, 11,
                                      12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23};

/// For short ones: eight floats, in whatever vector registers the target has.
using Pack = Eigen::Array<float, 8, 1>;
inline constexpr int kLanes = 8;

inline Eigen::Map<const Pack> load(const float* from) { return Eigen::Map<const Pack>(from); }
inline Eigen::Map<Pack> at(float* to) { return Eigen::Map<Pack>(to); }

/// Loads a vector that several operations will use. GCC would load it again for each of them.
template <class V>
EIGEN_ALWAYS_INLINE V held(const typename V::Scalar* from) {
#if defined(__GNUC__) && defined(EIGEN_VECTORIZE_AVX)
  if constexpr (sizeof(V) == kWideBytes) {
    using namespace Eigen::internal;
    auto packet = ploadu<typename packet_traits<typename V::Scalar>::type>(from);
    asm("" : "+v"(packet));
    V values;
    pstoreu(values.data(), packet);
    return values;
  }
#endif
  return V::Map(from);
}

/// A pack with the same sum.
EIGEN_ALWAYS_INLINE Pack narrowed(const Wide<float>& wide) {
  if constexpr (kWide<float> == kLanes) return wide.head<kLanes>();
  return wide.head<kLanes>() + wide.tail<kLanes>();
}

/// The greatest lane. Eigen's own `maxCoeff` ends in a branch.
template <int N>
EIGEN_ALWAYS_INLINE float greatest(const Eigen::Array<float, N, 1>& lanes) {
  if constexpr (N > 4) {
    using Half = Eigen::Array<float, N / 2, 1>;
    return greatest(
        Half(Half(lanes.template head<N / 2>()).max(Half(lanes.template tail<N / 2>()))));
  } else {
    const Eigen::Array4f pairs = lanes.max(lanes.reverse());
    return Eigen::Array4f(pairs.max(pairs[1]))[0];
  }
}

/// Transposes a small square matrix in registers. Eigen does so only at the widest vector's size.
template <class Real, int N>
EIGEN_ALWAYS_INLINE void transpose(Eigen::Matrix<Real, N, N>& tile) {
  using namespace Eigen::internal;
  using Packet = typename find_best_packet<Real, N>::type;
  if constexpr (N > 1 && sizeof(Packet) == N * sizeof(Real)) {
    PacketBlock<Packet, N> block;
    for (int k = 0; k < N; ++k) block.packet[k] = ploadu<Packet>(&tile(0, k));
    ptranspose(block);
    for (int k = 0; k < N; ++k) pstoreu(&tile(0, k), block.packet[k]);
  } else {
    tile.transposeInPlace();
  }
}

/// Asks for samples [from, to) ahead of their use, which the processor does only within a page.
template <class T>
EIGEN_ALWAYS_INLINE void prefetch(const T* x, std::ptrdiff_t stride, std::ptrdiff_t from,
                                  std::ptrdiff_t to) {
  // As bytes, because GCC drops the calls to Eigen's versions for float and double.
  for (std::ptrdiff_t i = from; i < to; i += 64 / sizeof(T))
    Eigen::internal::prefetch(reinterpret_cast<const char*>(x + i * stride));
}

/// A dot product of a short, fixed length, without the cost of a call.
template <int N>
float dot(const float* a, const float* b) {
  static_assert(N % kLanes == 0);
  Pack total = load(a) * load(b);
  for (int i = kLanes; i < N; i += kLanes) total += load(a + i) * load(b + i);
  return total.sum();
}

/// Eigen's own `select` is not vectorised, and as branches it would be mispredicted.
struct IfPositive {
  float operator()(float test, float yes, float no) const { return test > 0 ? yes : no; }

  template <class Packet>
  Packet packetOp(const Packet& test, const Packet& yes, const Packet& no) const {
    using namespace Eigen::internal;
    return pselect(pcmp_lt(pzero(test), test), yes, no);
  }
};

/// Lane by lane, test > 0 ? yes : no.
template <class Test, class Yes, class No>
EIGEN_ALWAYS_INLINE typename Test::PlainObject if_positive(const Test& test, const Yes& yes,
                                                           const No& no) {
  return Eigen::CwiseTernaryOp<IfPositive, const Test, const Yes, const No>(test, yes, no);
}

}  // namespace fecg::dsp

template <>
struct Eigen::internal::functor_traits<fecg::dsp::IfPositive> {
  enum { Cost = 2, PacketAccess = true };
};
