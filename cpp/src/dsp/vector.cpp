#include "dsp/vector.hpp"

#include <algorithm>
#include <cmath>

#include "dsp/find_all.hpp"
#include "dsp/sum_each.hpp"

namespace fecg::dsp {
namespace {

using Vec = Wide<float>;
constexpr int kSize = kWide<float>;

// The greatest value with at most `rank` below it. Counting beats partitioning while they are few.
constexpr int kFew = 48;
float ranked(const float* x, int n, int rank) {
  using Few = Eigen::Array<float, kFew, 1>;
  Few values = Few::Constant(INFINITY), room = Few::Constant(rank + 1.0f);
  std::copy_n(x, n, values.data());
  for (int k = 0; k < n; ++k) room = if_positive(values - x[k], room - 1, room);
  values = if_positive(room, values, Few::Constant(-INFINITY));
  const auto third = [&](int k) { return Eigen::Array<float, 16, 1>::Map(values.data() + 16 * k); };
  return greatest<16>(third(0).max(third(1)).max(third(2)));
}

}  // namespace

float dot(const float* a, const float* b, int n) {
  Vec even = Vec::Zero(), odd = Vec::Zero();
  int i = 0;
  for (; i + 2 * kSize <= n; i += 2 * kSize) {
    even += Vec::Map(a + i) * Vec::Map(b + i);
    odd += Vec::Map(a + i + kSize) * Vec::Map(b + i + kSize);
  }
  Pack rest = narrowed(even + odd);
  for (; i + kLanes <= n; i += kLanes) rest += load(a + i) * load(b + i);
  float total = rest.sum();
  for (; i < n; ++i) total += a[i] * b[i];
  return total;
}

float sum(const float* x, int n) {
  Pack packed = Pack::Zero();
  int i = 0;
  for (; i + kLanes <= n; i += kLanes) packed += load(x + i);
  float total = packed.sum();
  for (; i < n; ++i) total += x[i];
  return total;
}

float max_abs(const float* x, int n) {
  Pack packed = Pack::Zero();
  int i = 0;
  for (; i + kLanes <= n; i += kLanes) packed = packed.max(load(x + i).abs());
  float top = greatest(packed);
  for (; i < n; ++i) top = std::max(top, std::abs(x[i]));
  return top;
}

void cell_power(const float* x, int width, float* out, int cells) {
  const float share = 1.0f / width;
  sum_each(cells, out, [=](int cell) -> Vec {
    const float* own = x + static_cast<std::ptrdiff_t>(cell) * width;
    Vec total = Vec::Map(own).square();
    for (int i = kSize; i < width; i += kSize) total += Vec::Map(own + i).square();
    return total * share;
  });
}

float quantile(float* x, int n, float share) {
  if (n == 0) return 0;
  int rank = std::min(n - 1, static_cast<int>(share * n));
  // After so many bad pivots the library's method takes over. Without vectors it is the faster.
  constexpr int kMostRounds = kHasVectors ? 24 : 0;
  for (int round = 0; n > kFew && round < kMostRounds; ++round) {
    const float a = x[0], b = x[n / 2], c = x[n - 1];
    const float pivot = std::max(std::min(a, b), std::min(std::max(a, b), c));
    Vec below = Vec::Zero(), above = Vec::Zero();
    int i = 0;
    for (; i + kSize <= n; i += kSize) {
      const Vec lead = Vec::Map(x + i) - pivot;
      below = if_positive(-lead, below + 1, below), above = if_positive(lead, above + 1, above);
    }
    auto lower = static_cast<int>(below.sum()), higher = static_cast<int>(above.sum());
    for (; i < n; ++i) lower += x[i] - pivot < 0, higher += x[i] - pivot > 0;
    if (rank >= lower && rank < n - higher) return pivot;
    // Only the side that holds the rank is kept.
    const float side = rank < lower ? -1 : 1;
    rank -= rank < lower ? 0 : n - higher;
    int kept = 0;
    for (i = 0; i + kSize <= n; i += kSize)
      kept += keep_positive(side * (Vec::Map(x + i) - pivot), x + i, x + kept);
    for (; i < n; ++i) x[kept] = x[i], kept += side * (x[i] - pivot) > 0;
    n = kept;
  }
  if (kHasVectors && n <= kFew) return ranked(x, n, rank);
  std::nth_element(x, x + rank, x + n);
  return x[rank];
}

int find_peaks(const float* x, int begin, int end, float floor, int* found) {
  static_assert(peak_room(0) >= 2 + kSize);
  return find_all(x, begin, end, found, [floor](const auto& read) {
    return if_positive(read(1) - read(0), decltype(read(0))::Zero(), read(0) - read(-1).max(floor));
  });
}

}  // namespace fecg::dsp
