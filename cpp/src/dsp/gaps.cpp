#include "dsp/gaps.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>

#include "dsp/extent.hpp"

namespace fecg::dsp {
namespace {

constexpr double kSmallestUnit = 1e-300;  // its reciprocal is finite

template <class T>
void find_flats(const T* x, Span within, double fs, Vector<Span>& gaps) {
  const int shortest = std::max(2, static_cast<int>(kLongestFlat * fs)), hop = shortest / 2;
  for (int i = within.begin; i < within.end - hop; i += hop) {
    if (x[i] != x[i + hop]) continue;
    Span run{i, i};
    while (run.begin > within.begin && x[run.begin - 1] == x[i]) --run.begin;
    while (run.end < within.end && x[run.end] == x[i]) ++run.end;
    if (run.size() >= shortest) gaps.push_back(run);
    i = std::max(i, run.end - hop);
  }
}

// The largest of the last few steps before x[i], leaving out those of zero or NaN.
float usual_step(const float* x, int i) {
  constexpr int kSteps = 8, kReach = 64;
  float largest = 0;
  for (int k = i - 1, taken = 0; k > std::max(0, i - kReach) && taken < kSteps; --k) {
    const float step = std::abs(x[k] - x[k - 1]);
    if (step > 0) largest = std::max(largest, step), ++taken;
  }
  return largest > 0 ? largest : INFINITY;
}

}  // namespace

Vector<Span> lose_fillers(float* x, int n) {
  constexpr int kChunk = 128;
  const auto leaps = [x](int i) {
    const float in = std::abs(x[i] - x[i - 1]) / kLeap;
    return (x[i + 1] == x[i] || in > std::abs(x[i + 1] - x[i - 1])) &&
           in > std::abs(x[i - 1] - x[i - 2]);
  };
  // Most chunks hold no step that is large enough, or only the smooth ones of a QRS.
  const float least =
      kLeap / 2 * std::min({usual_step(x, n / 4), usual_step(x, n / 2), usual_step(x, n - 1)});
  Vector<Span> runs;
  for (int i = 3; i < n - 1;) {
    const int end = std::min(i + kChunk, n - 1);
    int any = 0;
    for (int k = i; k < end; ++k) {
      const float in = std::abs(x[k] - x[k - 1]);
      const float before = std::max(std::abs(x[k - 1] - x[k - 2]), std::abs(x[k - 2] - x[k - 3]));
      any |= (in > (least < INFINITY ? least : 0)) & (in > kLeap * before);
    }
    for (; any && i < end; ++i) {
      if (!leaps(i) || !is_filler(x[i] - x[i - 1], x[i + 1] - x[i], usual_step(x, i))) continue;
      Span run{i, i};
      while (run.end < n && x[run.end] == x[i]) ++run.end;
      runs.push_back(run);
      i = run.end - 1;
    }
    i = std::max(i, end);
  }
  if (runs.empty()) return runs;
  // Once a filler is known it is also recognised close behind another, and at the start.
  const float filler = x[runs.back().begin];
  const auto shared =
      std::count_if(runs.begin(), runs.end(), [&](Span run) { return x[run.begin] == filler; });
  for (int i = 0; shared >= 3 && i < n - 1; ++i) {
    if (x[i] == filler && x[i + 1] == filler) runs.push_back({i, i + 2});
  }
  sort_and_merge(runs);
  for (const Span& run : runs) std::fill(x + run.begin, x + run.end, NAN);
  return runs;
}

void sort_and_merge(Vector<Span>& spans) {
  std::sort(spans.begin(), spans.end(), [](Span a, Span b) { return a.begin < b.begin; });
  std::size_t kept = 0;
  for (const Span& span : spans) {
    if (kept > 0 && span.begin <= spans[kept - 1].end) {
      spans[kept - 1].end = std::max(spans[kept - 1].end, span.end);
    } else if (span.size() > 0) {
      spans[kept++] = span;
    }
  }
  spans.resize(kept);
}

template <class T>
Vector<Span> bridge_gaps(T* x, int n, double fs, bool complete) {
  Vector<Span> gaps;
  for (int i = 0; i < n && !complete; ++i) {
    if (!std::isnan(x[i])) continue;
    Span run{i, i};
    while (run.end < n && std::isnan(x[run.end])) ++run.end;
    draw_line(x, n, run);
    if (run.size() > static_cast<int>(kLongestBridge * fs)) gaps.push_back(run);
    i = run.end - 1;
  }
  // The level line over a gap at either end is not a flat that would take in its neighbour.
  const int begin = !gaps.empty() && gaps.front().begin == 0 ? gaps.front().end : 0;
  const int end = !gaps.empty() && gaps.back().end == n ? gaps.back().begin : n;
  find_flats(x, {begin, end}, fs, gaps);
  sort_and_merge(gaps);
  return gaps;
}

template Vector<Span> bridge_gaps(float*, int, double, bool);

double bridge_lead(const double* lead, int n, double fs, double* out, Vector<Span>& gaps) {
  Eigen::Map<Eigen::ArrayXd> x(out, n);
  x = Eigen::Map<const Eigen::ArrayXd>(lead, n);
  gaps.clear();
  find_flats(lead, {0, n}, fs, gaps);  // first, so that a rail does not set the unit
  for (const Span& flat : gaps) x.segment(flat.begin, flat.size()) = NAN;
  const Extent range = extent(out, n);
  const bool complete = range.finite;
  if (!complete) x = x.isFinite().select(x, NAN);
  const double unit = std::max(range.peak(), kSmallestUnit);
  x *= 1 / unit;
  gaps = bridge_gaps(out, n, fs, complete);
  return unit;
}

}  // namespace fecg::dsp
