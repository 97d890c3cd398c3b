#include <algorithm>

#include "dsp/vector.hpp"
#include "support/pack.hpp"

namespace fecg::dsp {
namespace {

using Vec = Wide<float>;
constexpr int kSize = kWide<float>;

struct Job {
  const float* x;
  std::ptrdiff_t stride;
  int rows;
  const float* taps;
  int width;
  float* out;
  std::ptrdiff_t out_stride;
};

// Without vectors the loads cost as much as the sums, so each sample that is loaded serves four
// taps. `n` is at least kLanes.
[[maybe_unused]] void filter_in_scalars(const Job& job, int filters, int n) {
  for (int f = 0; f < filters; ++f) {
    for (int done = 0; done < n; done += kLanes) {
      const int t = std::min(done, n - kLanes);
      const float* taps = job.taps + f * job.rows * job.width;
      float sums[kLanes] = {};
      for (int row = 0; row < job.rows; ++row, taps += job.width) {
        const float* x = job.x + row * job.stride + t;
        const auto add = [&](int k) {
#pragma GCC unroll 8
          for (int p = 0; p < kLanes; ++p) sums[p] += taps[k] * x[k + p];
        };
        int k = 0;
        for (; k + 4 <= job.width; k += 4) add(k), add(k + 1), add(k + 2), add(k + 3);
        for (; k < job.width; ++k) add(k);
      }
      std::copy_n(sums, kLanes, job.out + f * job.out_stride + t);
    }
  }
}

template <int kFilters>
struct Filters {
  // kCount vectors of each from `t` on. The last starts at `last`, and may overlap the others.
  template <class V, int kCount>
  static EIGEN_ALWAYS_INLINE void tile(const Job& job, int t,
                                       int last = (kCount - 1) * V::SizeAtCompileTime) {
    const auto start = [last](int p) { return p + 1 < kCount ? p * V::SizeAtCompileTime : last; };
    const std::ptrdiff_t apart = job.rows * job.width;
    const float *x = job.x + t, *taps = job.taps;
    // With few sums each would wait on itself, so every other tap then goes to a second set.
    constexpr int kSets = kFilters * kCount < 4 ? 2 : 1;
    V sums[kSets][kFilters][kCount];
    const auto each = [](const auto& use) {
#pragma GCC unroll 9
      for (int p = 0; p < kCount; ++p) {
        for (int f = 0; f < kFilters; ++f) use(f, p);
      }
    };
    for (auto& set : sums) each([&](int f, int p) { set[f][p].setZero(); });
    for (int row = 0; row < job.rows; ++row, x += job.stride, taps += job.width) {
      const auto add = [&](int k, auto& set) {
#pragma GCC unroll 9
        for (int p = 0; p < kCount; ++p) {
          const V values = kFilters > 1 ? held<V>(x + k + start(p)) : V(V::Map(x + k + start(p)));
          for (int f = 0; f < kFilters; ++f) set[f][p] += taps[f * apart + k] * values;
        }
      };
      int k = 0;
      for (; kSets == 2 && k + 2 <= job.width; k += 2) add(k, sums[0]), add(k + 1, sums[kSets - 1]);
      for (; k < job.width; ++k) add(k, sums[0]);
    }
    each([&](int f, int p) {
      if (kSets == 2) sums[0][f][p] += sums[kSets - 1][f][p];
      V::Map(job.out + f * job.out_stride + t + start(p)) = sums[0][f][p];
    });
  }

  // Covers [t, n) with tiles of kCount vectors, and what is left with one smaller tile.
  template <int kCount>
  static EIGEN_ALWAYS_INLINE void cover(const Job& job, int t, int n) {
    constexpr int kRun = kCount * kSize;
    // One sum alone would wait on itself, so a short tail goes with the tile before it.
    constexpr bool kJoinsTail = kFilters == 1;
    for (; n - t > kRun + kJoinsTail * kSize || n - t == kRun; t += kRun) tile<Vec, kCount>(job, t);
    if constexpr (kJoinsTail) {
      if (n - t > kRun) return tile<Vec, kCount + 1>(job, t, n - t - kSize);
    }
    if constexpr (kCount > 1) {
      if (t < n) cover<kCount / 2>(job, t, n);
    } else {
      if (t < n) tile<Vec, 1>(job, n - kSize);
    }
  }

  // Half of the registers hold sums, of which eight keep the arithmetic busy.
  static void run(const Job job, int n) {
    if (!kHasVectors && n >= kLanes) return filter_in_scalars(job, kFilters, n);
    if (n >= kSize) return cover<std::min(8, kSize / kFilters)>(job, 0, n);
    int t = 0;
    if (n >= kLanes) tile<Pack, 1>(job, 0), t = kLanes;
    for (; t < n; ++t) tile<Eigen::Array<float, 1, 1>, 1>(job, t);
  }
};

}  // namespace

void correlate(const float* x, std::ptrdiff_t stride, int rows, const float* taps, int width,
               float* out, int n) {
  Filters<1>::run({x, stride, rows, taps, width, out, 0}, n);
}

void correlate_each(int filters, const float* x, std::ptrdiff_t stride, int rows, const float* taps,
                    int width, float* out, std::ptrdiff_t out_stride, int n) {
  for (int f = 0; f < filters;) {
    const Job job{x,         stride, rows, taps + f * rows * width, width, out + f * out_stride,
                  out_stride};
    const int count = filters - f >= 4 ? 4 : std::min(filters - f, 2);
    (count == 4 ? Filters<4>::run : count == 2 ? Filters<2>::run : Filters<1>::run)(job, n);
    f += count;
  }
}

}  // namespace fecg::dsp
