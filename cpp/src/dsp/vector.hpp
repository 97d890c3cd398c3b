#pragma once

#include <cstddef>

// Vectorised loops over float arrays. None allocates.
namespace fecg::dsp {

float dot(const float* a, const float* b, int n);
float sum(const float* x, int n);
float max_abs(const float* x, int n);

/// y += gain × x, where the two do not overlap.
inline void add_scaled(float* __restrict y, const float* __restrict x, float gain, int n) {
  for (int i = 0; i < n; ++i) y[i] += gain * x[i];
}

inline void scale(float* x, float gain, int n) {
  for (int i = 0; i < n; ++i) x[i] *= gain;
}

/// out[t] = Σ over r < rows and k < width of taps[r × width + k] × x[r × stride + t + k], t < n.
/// `out` must not overlap `x`.
void correlate(const float* x, std::ptrdiff_t stride, int rows, const float* taps, int width,
               float* out, int n);

/// The same for several filters, whose taps follow one another and whose outputs are `out_stride`
/// apart. They share their loads.
void correlate_each(int filters, const float* x, std::ptrdiff_t stride, int rows, const float* taps,
                    int width, float* out, std::ptrdiff_t out_stride, int n);

inline void correlate(const float* x, const float* taps, int width, float* out, int n) {
  correlate(x, 0, 1, taps, width, out, n);
}

/// out[c] = the mean square of x[c × width ... (c + 1) × width); `width` is a multiple of 16.
void cell_power(const float* x, int width, float* out, int cells);

/// The value with `share` of the others below it, or 0 if there are none. Overwrites `x`.
float quantile(float* x, int n, float share);

/// Writes the indices in [begin, end) at which x has a local maximum above `floor`, and returns
/// their count. `found` needs peak_room(end − begin) places.
int find_peaks(const float* x, int begin, int end, float floor, int* found);
constexpr int peak_room(int samples) { return samples / 2 + 18; }

struct Vertex {
  float offset, height;
};

/// The top of the parabola through a local maximum and its two neighbours.
inline Vertex vertex(const float* peak) {
  const float slope = (peak[1] - peak[-1]) / 2, bend = 2 * peak[0] - peak[1] - peak[-1];
  const float offset = bend > 0 ? slope / bend : 0;
  return {offset, peak[0] + slope * offset / 2};
}

}  // namespace fecg::dsp
