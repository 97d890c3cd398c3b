#include "dsp/resampler.hpp"

#include <algorithm>
#include <cmath>
#include <type_traits>

#include "dsp/biquad.hpp"
#include "dsp/extent.hpp"
#include "dsp/vector.hpp"
#include "support/pack.hpp"

namespace fecg::dsp {
namespace {

constexpr double kSpan = 8;           // of the kernel, in samples of the lower rate
constexpr double kPhasesAtOne = 256;  // keeps timing errors under 1/512 of an output sample
constexpr double kMostPhases = 1024;
constexpr double kWideSpan = 32;  // flat within 1% up to 0.45 of the lower rate

bool is_whole(double x) { return x == std::floor(x); }

/// Calls body(ratio), with a constant for the usual ones, so that its loops become shuffles.
template <class Body>
void with_ratio(int ratio, const Body& body) {
  if (ratio == 2) return body(std::integral_constant<int, 2>{});
  if (ratio == 4) return body(std::integral_constant<int, 4>{});
  body(ratio);
}

// Upsampling needs a sharper edge, or images make the noise differ from sample to sample.
double span_for(double step) { return step < 1 ? 2 * kSpan : kSpan * step; }

int width_for(double span) { return static_cast<int>(std::ceil(span / kLanes)) * kLanes; }

int phases_for(double step) {
  const double phases = is_whole(1 / step) ? 1 / step : std::ceil(kPhasesAtOne / step);
  return is_whole(step) ? 0 : static_cast<int>(std::min(phases, kMostPhases));
}

}  // namespace

int Resampler::width(double from, double to) { return width_for(span_for(from / to)); }

std::size_t Resampler::bytes(double from, double to) {
  return Pool::footprint(sizeof(float) * (phases_for(from / to) + 1) * width(from, to));
}

Resampler::Resampler(double from, double to, double cutoff)
    : Resampler(from / to, {span_for(from / to), std::min(cutoff / from, 0.42)}) {}

Resampler::Resampler(double step, Kernel kernel)
    : step_(step),
      stride_(static_cast<int>(step)),
      width_(width_for(kernel.span)),
      phases_(phases_for(step)) {
  const auto [span, band] = kernel;
  taps_.resize(static_cast<std::size_t>(phases_ + 1) * width_);
  for (int phase = 0; phase <= phases_; ++phase) {
    float* taps = &taps_[phase * width_];
    for (int k = 0; k < width_; ++k) {
      const double t = k - width_ / 2 + 1 - static_cast<double>(phase) / std::max(phases_, 1);
      const double hann = std::abs(t) < span / 2 ? 1 + std::cos(2 * kPi * t / span) : 0;
      taps[k] =
          static_cast<float>(hann * (t == 0 ? 2 * kPi * band : std::sin(2 * kPi * band * t) / t));
    }
    scale(taps, 1 / sum(taps, width_), width_);
  }
}

void Resampler::run(const float* x, std::int64_t first, float* out, int n) const {
  const auto origin = whole_position(first);
  const auto stride = static_cast<std::ptrdiff_t>(stride_);
  // Eight outputs at a time, so that their sums across lanes become one sum of vectors.
  const auto weigh = [&](const auto& place) {
    for (int done = 0; done < n; done += kLanes) {
      Eigen::Matrix<float, kLanes, kLanes> totals;
      const float *samples[kLanes], *taps[kLanes];
      for (int m = 0; m < kLanes; ++m) {
        place(std::min(done + m, n - 1), samples[m], taps[m]);
        totals.col(m) = load(samples[m]) * load(taps[m]);
      }
      for (int k = kLanes; k < width_; k += kLanes) {
        for (int m = 0; m < kLanes; ++m)
          totals.col(m).array() += load(samples[m] + k) * load(taps[m] + k);
      }
      transpose(totals);
      Pack sums = totals.col(0);
      for (int m = 1; m < kLanes; ++m) sums += totals.col(m).array();
      if (n - done < kLanes) return void(std::copy_n(sums.data(), n - done, out + done));
      at(out + done) = sums;
    }
  };
  if (phases_ == 0) {
    return weigh([&](int m, const float*& samples, const float*& taps) {
      samples = x + m * stride, taps = taps_.data();
    });
  }
  weigh([&](int m, const float*& samples, const float*& taps) {
    const double position = (first + m) * step_;
    const auto whole = static_cast<std::int64_t>(position);
    samples = x + (whole - origin);
    taps = &taps_[static_cast<int>((position - whole) * phases_ + 0.5) * width_];
  });
}

// Each phase is then a plain filter, whose outputs lie side by side and need no sum across lanes.
void Resampler::run_many(const float* x, std::int64_t first, float* out, int n) const {
  constexpr int kMostRatio = 40;  // 20 kHz to 500 Hz
  if (phases_ == 0 && step_ <= kMostRatio && is_whole(width_ / step_)) {
    constexpr int kRoom = 4608;  // samples, which stay in the nearest cache
    static_assert(kRoom / kMostRatio >= 16 + kWideSpan + 64);
    alignas(kWideBytes) float phases[kRoom];
    with_ratio(static_cast<int>(step_), [&](auto step) {
      const int count = width_ / step, pitch = kRoom / step / 16 * 16;
      const int piece = (pitch - count) / 64 * 64;
      UnsetVector<float> taps(width_);
      for (int k = 0; k < width_; ++k) taps[k % step * count + k / step] = taps_[k];
      for (int done = 0; done < n; done += piece, x += piece * step) {
        const int size = std::min(piece, n - done);
        for (std::ptrdiff_t i = 0; i < size + count - 1; ++i) {
          for (int p = 0; p < step; ++p) phases[p * pitch + i] = x[i * step + p];
        }
        correlate(phases, pitch, step, taps.data(), count, out + done, size);
      }
    });
  } else if (first == 0 && phases_ == 1 / step_ && phases_ <= kMostRatio) {
    const std::ptrdiff_t whole = n / phases_, count = (n + phases_ - 1) / phases_;
    UnsetVector<float> phases(phases_ * count);
    correlate_each(phases_, x, 0, 1, taps_.data(), width_, phases.data(), count,
                   static_cast<int>(count));
    for (int p = 0; p < n % phases_; ++p) out[whole * phases_ + p] = phases[p * count + whole];
    with_ratio(phases_, [&](auto by) {
      for (std::ptrdiff_t i = 0; i < whole; ++i) {
        for (int p = 0; p < by; ++p) out[i * by + p] = phases[p * count + i];
      }
    });
  } else {
    run(x, first, out, n);
  }
}

void resample(const double* lead, std::int64_t origin, int length, double step, std::int64_t first,
              double* out, int n) {
  const double stretch = std::max(step, 1.0);
  const Resampler resampler(step, {kWideSpan * stretch, 0.5 / stretch});
  const auto all = Eigen::ArrayXd::Map(lead, length);
  const auto [low, high, finite] = extent(lead, length);
  const double centre = low / 2 + high / 2, unit = std::max(high / 2 - low / 2, 1e-300);
  const auto scaled = ((all - centre) * (1 / unit)).cast<float>();
  // One sample to spare, since the last output's position may round either way.
  const std::int64_t from = resampler.first_input(first);
  const std::int64_t size = resampler.first_input(first + n - 1) + resampler.width() + 1 - from;
  const std::int64_t begin = std::clamp<std::int64_t>(origin - from, 0, size),
                     end = std::clamp<std::int64_t>(origin - from + length, 0, size);
  Eigen::ArrayXf input(size), output(n);
  input.head(begin) = scaled(0), input.tail(size - end) = scaled(length - 1);
  if (begin < end)
    input.segment(begin, end - begin) = scaled.segment(from + begin - origin, end - begin);
  resampler.run_many(input.data(), first, output.data(), n);
  Eigen::ArrayXd::Map(out, n) = centre + unit * output.cast<double>();
}

}  // namespace fecg::dsp
