#include "waveform/rate.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <type_traits>

#include "dsp/biquad.hpp"
#include "dsp/extent.hpp"
#include "dsp/gaps.hpp"
#include "fecg/morphology.hpp"

namespace fecg::waveform {
namespace {

constexpr std::ptrdiff_t kLobes = 4;  // of a Lanczos filter, which is flat to 0.3 of the lower rate
constexpr std::ptrdiff_t kTaps = 2 * kLobes;
constexpr std::ptrdiff_t kChunk = 256;  // values at the lower rate, so that they stay in cache

double sinc(double x) { return x == 0 ? 1 : std::sin(dsp::kPi * x) / (dsp::kPi * x); }

/// Calls body(step), as a constant for 1 kHz, where the loops can then be vectorised.
template <class Body>
void with_step(std::ptrdiff_t step, const Body& body) {
  step == 2 ? body(std::integral_constant<std::ptrdiff_t, 2>{}) : body(step);
}

/// Copies x[first], x[first + step] and so on; the ends of x repeat.
void gather(const double* x, std::ptrdiff_t size, std::ptrdiff_t first, std::ptrdiff_t step,
            std::ptrdiff_t count, double* __restrict to) {
  if (first >= 0 && first + (count - 1) * step < size) {
    with_step(step, [&](auto by) {
      for (std::ptrdiff_t i = 0; i < count; ++i) to[i] = x[first + i * by];
    });
  } else {
    for (std::ptrdiff_t i = 0; i < count; ++i)
      to[i] = x[std::clamp<std::ptrdiff_t>(first + i * step, 0, size - 1)];
  }
}

/// to[i] += Σ taps[k] · x[i + k]
void add_filtered(const double* x, const double* taps, std::ptrdiff_t count,
                  double* __restrict to) {
  for (std::ptrdiff_t i = 0; i < count; ++i) {
    double sum = to[i];
    for (std::ptrdiff_t k = 0; k < kTaps; ++k) sum += taps[k] * x[i + k];
    to[i] = sum;
  }
}

}  // namespace

WorkingRate::WorkingRate(double fs)
    : step_(std::max<std::size_t>(1, static_cast<std::size_t>(fs / kBeatRate))),
      hertz_(fs / static_cast<double>(step_)),
      taps_(step_ * kTaps) {
  for (std::size_t offset = 0; offset < step_; ++offset) {
    Eigen::Map<Eigen::ArrayXd> taps(&taps_[offset * kTaps], kTaps);
    for (std::ptrdiff_t k = 0; k < kTaps; ++k) {
      const double lag = static_cast<double>(k - kLobes + 1) -
                         static_cast<double>(offset) / static_cast<double>(step_);
      taps[k] = sinc(lag) * sinc(lag / kLobes);
    }
    taps /= taps.sum();
  }
}

void WorkingRate::decimate(const double* lead, std::size_t samples, double* out) const {
  const auto size = static_cast<std::ptrdiff_t>(samples), step = static_cast<std::ptrdiff_t>(step_);
  const auto count = static_cast<std::ptrdiff_t>(length(samples));
  double row[kChunk + kTaps], taps[kTaps];
  for (std::ptrdiff_t first = 0; first < count; first += kChunk) {
    const std::ptrdiff_t n = std::min(kChunk, count - first);
    gather(lead, size, first * step, step, n, out + first);
    for (std::ptrdiff_t i = 0; i < n; ++i) out[first + i] *= 1 / static_cast<double>(step);
    for (std::ptrdiff_t offset = 1; offset < step; ++offset) {
      for (std::ptrdiff_t k = 0; k < kTaps; ++k)
        taps[k] = taps_[offset * kTaps + k] / static_cast<double>(step);
      gather(lead, size, (first - kLobes + 1) * step - offset, step, n + kTaps - 1, row);
      add_filtered(row, taps, n, out + first);
    }
  }
}

bool WorkingRate::lower(const double* lead, std::size_t samples, double* out) const {
  decimate(lead, samples, out);
  if (dsp::extent(out, length(samples)).finite) return true;  // every sample reaches some value
  if (step_ == 1) return false;
  const int size = static_cast<int>(samples), step = static_cast<int>(step_);
  std::vector<double> bridged(lead, lead + size);
  std::vector<dsp::Span> missing;
  for (int i = 0; i < size; ++i) {
    const int first = i;
    while (i < size && !std::isfinite(lead[i])) ++i;
    if (i > first) dsp::draw_line(bridged.data(), size, missing.emplace_back(dsp::Span{first, i}));
  }
  decimate(bridged.data(), samples, out);
  for (const dsp::Span& span : missing)
    std::fill(out + (span.begin + step - 1) / step, out + (span.end + step - 1) / step, NAN);
  return missing.empty();
}

void WorkingRate::raise(const double* lead, std::size_t samples, double* out) const {
  const auto size = static_cast<std::ptrdiff_t>(samples), step = static_cast<std::ptrdiff_t>(step_);
  const auto count = static_cast<std::ptrdiff_t>(length(samples));
  if (step == 1) return void(std::copy_n(lead, size, out));
  const auto between = [](const double* x, const double* taps) {
    double sum = 0;
    for (std::ptrdiff_t k = 0; k < kTaps; ++k) sum += taps[k] * x[k];
    return sum;
  };
  // Steps whose taps all lie within the lead go in one sweep, and the few at its ends one by one.
  const std::ptrdiff_t head = std::min(kLobes, count), tail = std::max(head, count - kLobes);
  with_step(step, [&](auto by) {
    const double* __restrict x = lead, * __restrict taps = taps_.data();
    double* __restrict to = out;
    for (std::ptrdiff_t i = head; i < tail; ++i) {
      to[i * by] = x[i];
      for (std::ptrdiff_t offset = 1; offset < by; ++offset)
        to[i * by + offset] = between(x + i - kLobes + 1, taps + offset * kTaps);
    }
  });
  for (std::ptrdiff_t i = 0; i < size; i = i + 1 == head * step ? tail * step : i + 1) {
    double near[kTaps];
    gather(lead, count, i / step - kLobes + 1, 1, kTaps, near);
    out[i] = between(near, &taps_[i % step * kTaps]);
  }
}

}  // namespace fecg::waveform
