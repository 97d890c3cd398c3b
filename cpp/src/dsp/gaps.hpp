#pragma once

#include <cmath>

#include "support/pool.hpp"

namespace fecg::dsp {

inline constexpr double kLongestBridge = 0.03;  // s of missing samples that a line can stand in for
inline constexpr double kLongestFlat = 0.4;     // s of one value after which a lead counts as off

/// The samples [begin, end).
struct Span {
  int begin, end;
  int size() const { return end - begin; }
};

/// Puts spans in order, joins those that touch and drops the empty ones.
void sort_and_merge(Vector<Span>& spans);

/// Replaces a span with the straight line between its neighbours. At an end the line is level.
template <class T>
void draw_line(T* x, int n, Span span) {
  const T left = span.begin > 0 ? x[span.begin - 1] : span.end < n ? x[span.end] : 0;
  const T slope = ((span.end < n ? x[span.end] : left) - left) / (span.size() + 1);
  for (int i = span.begin; i < span.end; ++i) x[i] = left + slope * (i - span.begin + 1);
}

inline constexpr float kLeap = 10;  // times the steps before it: no heart's wave starts so fast

/// Recorders write zeros, the rail or −32768 for the samples that they lose. Such a filler is
/// reached by a leap, and then the lead either holds it or, from much further, leaps straight back.
/// `in` and `out` are the steps to and from the sample, and `usual` the largest of those before.
template <class Real>
bool is_filler(Real in, Real out, Real usual) {
  if (out == 0) return std::abs(in) > kLeap * usual;
  return std::abs(in) > 4 * kLeap * usual && std::abs(in + out) < 4 * usual;
}

/// Turns fillers into NaN, and lists their runs.
Vector<Span> lose_fillers(float* x, int n);

/// Draws a line across each run of NaN, and returns, in order, the stretches that hold no signal:
/// the runs longer than kLongestBridge, and those of one value that last kLongestFlat.
/// A caller that knows of no NaN can say so with `complete`, which saves a pass.
template <class T>
Vector<Span> bridge_gaps(T* x, int n, double fs, bool complete = false);

/// Writes a lead in units of its largest value, with a line across all that is not finite and
/// across each stretch without signal. Returns that unit, and lists those stretches in `gaps`.
double bridge_lead(const double* lead, int n, double fs, double* out, Vector<Span>& gaps);

}  // namespace fecg::dsp
