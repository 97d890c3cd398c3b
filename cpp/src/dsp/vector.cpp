#include "dsp/vector.hpp"

#include <algorithm>
#include <cmath>

#include "dsp/find_all.hpp"
#include "support/pack.hpp"

namespace fecg::dsp {
namespace {

using Vec = Wide<float>;
constexpr int kSize = kWide<float>;

// Moves the values that `is_low` accepts to the front, without a branch to mispredict.
template <class Test>
float* partition(float* begin, float* end, const Test& is_low) {
  float* split = begin;
  for (float* next = begin; next != end; ++next) {
    const float value = *next;
    *next = *split, *split = value;
    split += is_low(value);
  }
  return split;
}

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
  for (int cell = 0; cell < cells; ++cell, x += width) {
    Pack packed = load(x).square();
    for (int i = kLanes; i < width; i += kLanes) packed += load(x + i).square();
    out[cell] = packed.sum() * share;
  }
}

float quantile(float* x, int n, float share) {
  if (n == 0) return 0;
  float* chosen = x + std::min(n - 1, static_cast<int>(share * n));
  constexpr int kMostRounds = 24;  // after so many bad pivots, the library's method takes over
  float *begin = x, *end = x + n;
  for (int round = 0; end - begin > kFew && round < kMostRounds; ++round) {
    const float a = *begin, b = begin[(end - begin) / 2], c = end[-1];
    const float pivot = std::max(std::min(a, b), std::min(std::max(a, b), c));
    float* split = partition(begin, end, [pivot](float value) { return value < pivot; });
    if (split == begin) {
      split = partition(begin, end, [pivot](float value) { return value <= pivot; });
      if (chosen < split) return pivot;
    }
    (chosen < split ? end : begin) = split;
  }
  if (end - begin <= kFew)
    return ranked(begin, static_cast<int>(end - begin), static_cast<int>(chosen - begin));
  std::nth_element(begin, chosen, end);
  return *chosen;
}

int find_peaks(const float* x, int begin, int end, float floor, int* found) {
  return find_all(x, begin, end, found, [floor](const float* v) {
    return (v[0] > v[-1]) & (v[0] >= v[1]) & (v[0] > floor);
  });
}

}  // namespace fecg::dsp
