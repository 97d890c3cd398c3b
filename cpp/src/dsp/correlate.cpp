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

// kCount vectors of each filter from `t` on. The last starts at `last`, and may overlap the others.
template <class V, int kFilters, int kCount>
EIGEN_ALWAYS_INLINE void tile(const Job& job, int t,
                              int last = (kCount - 1) * V::SizeAtCompileTime) {
  const auto start = [last](int p) { return p + 1 < kCount ? p * V::SizeAtCompileTime : last; };
  const std::ptrdiff_t size = job.rows * job.width;
  const float *x = job.x + t, *taps = job.taps;
  // With few sums each would wait on itself, so every other tap then goes to a second set.
  constexpr int kSets = kFilters * kCount < 4 ? 2 : 1;
  V sums[kSets][kFilters][kCount];
  const auto each = [](const auto& use) {
    for (int p = 0; p < kCount; ++p) {
      for (int f = 0; f < kFilters; ++f) use(f, p);
    }
  };
  for (auto& set : sums) each([&](int f, int p) { set[f][p].setZero(); });
  for (int row = 0; row < job.rows; ++row, x += job.stride, taps += job.width) {
    const auto add = [&](int k, auto& set) {
      each([&](int f, int p) { set[f][p] += taps[f * size + k] * V::Map(x + k + start(p)); });
    };
    int k = 0;
    for (; kSets == 2 && k + 1 < job.width; k += 2) add(k, sums[0]), add(k + 1, sums[kSets - 1]);
    for (; k < job.width; ++k) add(k, sums[0]);
  }
  each([&](int f, int p) {
    if (kSets == 2) sums[0][f][p] += sums[kSets - 1][f][p];
    V::Map(job.out + f * job.out_stride + t + start(p)) = sums[0][f][p];
  });
}

// Covers [t, n) with tiles of kCount vectors, and what is left with one smaller tile.
template <int kFilters, int kCount>
EIGEN_ALWAYS_INLINE void cover(const Job& job, int t, int n) {
  constexpr int kRun = kCount * kSize;
  for (; n - t > kRun + (kFilters == 1) * kSize || n - t == kRun; t += kRun)
    tile<Vec, kFilters, kCount>(job, t);
  // One sum alone would wait on itself, so a short tail goes with the tile before it.
  if constexpr (kFilters == 1) {
    if (n - t > kRun) return tile<Vec, 1, kCount + 1>(job, t, n - t - kSize);
  }
  if constexpr (kCount > 1) {
    if (t < n) cover<kFilters, kCount / 2>(job, t, n);
  } else {
    if (t < n) tile<Vec, kFilters, 1>(job, n - kSize);
  }
}

// Eight sums keep the arithmetic busy.
template <int kFilters>
void run(const Job job, int n) {
  if (n >= kSize) return cover<kFilters, 8 / kFilters>(job, 0, n);
  int t = 0;
  if (n >= kLanes) tile<Pack, kFilters, 1>(job, 0), t = kLanes;
  for (; t < n; ++t) tile<Eigen::Array<float, 1, 1>, kFilters, 1>(job, t);
}

}  // namespace

void correlate(const float* x, std::ptrdiff_t stride, int rows, const float* taps, int width,
               float* out, int n) {
  run<1>({x, stride, rows, taps, width, out, 0}, n);
}

void correlate_each(int filters, const float* x, std::ptrdiff_t stride, int rows, const float* taps,
                    int width, float* out, std::ptrdiff_t out_stride, int n) {
  for (int f = 0; f < filters;) {
    const Job job{x,         stride, rows, taps + f * rows * width, width, out + f * out_stride,
                  out_stride};
    const int count = filters - f >= 4 ? 4 : std::min(filters - f, 2);
    (count == 4 ? run<4> : count == 2 ? run<2> : run<1>)(job, n);
    f += count;
  }
}

}  // namespace fecg::dsp
