#include "dsp/mains.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <complex>
#include <functional>
#include <utility>

#include "dsp/biquad.hpp"
#include "dsp/sum_each.hpp"
#include "dsp/vector.hpp"

namespace fecg::dsp {
namespace {

constexpr double kFrame = 0.1;         // s: whole cycles of 50 and 60 Hz and their harmonics
constexpr int kReach = 8;              // frames on each side that set the hum's amplitude and phase
constexpr int kLag = 3;                // frames across which hum is coherent and noise is not
constexpr float kCoherent = 0.2f;      // the least coherence that counts as hum
constexpr float kFaintestWave = 0.1f;  // mean square; at half the rate, cosine or sine vanishes

using Vec = Wide<float>;
constexpr int kSize = kWide<float>, kHalf = kSize / 2;

enum Row { kWhole, kEnergy, kReal, kImaginary, kWeight, kHumReal, kHumImaginary, kMass, kRows };

int frame_length(double fs) { return static_cast<int>(std::lround(kFrame * fs)); }

/// The products of half as many frames as a vector has lanes with `cos`, then those with `sin`.
/// Zeros must follow both waves.
Vec frame_products(const float* x, const float* cos, const float* sin, std::ptrdiff_t frame) {
  Vec totals[kSize];
#pragma GCC unroll 16
  for (Vec& total : totals) total.setZero();
  for (int k = 0; k < frame; k += kSize) {
#pragma GCC unroll 8
    for (int f = 0; f < kHalf; ++f) {
      const Vec own = held<Vec>(x + f * frame + k);
      totals[f] += own * Vec::Map(cos + k), totals[kHalf + f] += own * Vec::Map(sin + k);
    }
  }
  return folded<kSize>([&](int f) { return totals[f]; }, 0);
}

}  // namespace

HumFit::HumFit(float* slopes, int length, double fs, const Vector<Span>& missing)
    : x_(slopes),
      length_(length),
      frame_(frame_length(fs)),
      frames_((length + frame_ - 1) / frame_),
      fs_(fs),
      wave_(2, frame_, kSize),
      rows_(kRows, frames_, kReach) {
  std::fill_n(rows_[kWhole], (length - 1) / frame_, 1.0f);
  for (const Span& span : missing) {
    std::fill(rows_[kWhole] + span.begin / frame_, rows_[kWhole] + (span.end - 1) / frame_ + 1,
              0.0f);
  }
}

int HumFit::margin(double fs) { return frame_length(fs) + kSize; }

HumFit::Trace HumFit::trace(double hertz) {
  demodulate(2 * kPi * hertz / fs_);
  const auto [lagged, is_hum] = coherence();
  return {std::abs(lagged), is_hum};
}

HumFit::Line HumFit::remove(double hertz) {
  demodulate(2 * kPi * hertz / fs_);
  const auto [lagged, is_hum] = coherence();
  if (!is_hum) return {};

  // The phase advance across kLag frames gives the frequency.
  const double advance = std::arg(lagged) - omega_ * kLag * frame_;
  demodulate(omega_ + std::remainder(advance, 2 * kPi) / (kLag * frame_));
  smooth();
  subtract<float>(x_, 1);
  measured_ = false;
  const float share = std::abs(lagged) * cos_energy_ / (sum(rows_[kWhole], frames_) + 1);
  return {static_cast<float>(omega_ * fs_ / (2 * kPi)), share};
}

void HumFit::remove_from(double* lead, double unit) const {
  subtract(lead, unit * (1.0 / (std::polar(1.0, omega_) - 1.0)));
}

void HumFit::measure_energy() {
  const int last = (frame_ - 1) / kSize * kSize;
  const Vec inside = static_cast<float>(frame_ - last) - Vec::Map(kCounting);
  sum_each(frames_, rows_[kEnergy], [&](int f) {
    const float* x = x_ + f * frame_;
    Vec total = if_positive(inside, Vec::Map(x + last).square(), Vec::Zero());
    for (int k = 0; k < last; k += kSize) total += Vec::Map(x + k).square();
    return total;
  });
  measured_ = true;
}

// The complex amplitude z of each frame, by least squares. The phase is taken in the middle of the
// frame, so that cosine and sine are orthogonal however many cycles it holds.
void HumFit::demodulate(double omega) {
  omega_ = omega;
  float *cos = wave_[0], *sin = wave_[1];
  const std::complex<double> turn = std::polar(1.0, omega);
  std::complex<double> wave = std::polar(1.0, frame_ % 2 ? 0 : omega / 2);
  for (int k = frame_ / 2; k < frame_; ++k, wave *= turn) {
    cos[k] = cos[frame_ - 1 - k] = static_cast<float>(wave.real());
    sin[k] = static_cast<float>(wave.imag()), sin[frame_ - 1 - k] = -sin[k];
  }
  cos_energy_ = std::max(dot(cos, cos, frame_), kFaintestWave * frame_);
  sin_energy_ = std::max(dot(sin, sin, frame_), kFaintestWave * frame_);
  float *real = rows_[kReal], *imaginary = rows_[kImaginary];
  int f = 0;
  for (; f + kHalf <= frames_; f += kHalf) {
    const Vec both = frame_products(x_ + f * frame_, cos, sin, frame_);
    std::copy_n(both.data(), kHalf, real + f),
        std::copy_n(both.data() + kHalf, kHalf, imaginary + f);
  }
  for (; f < frames_; ++f)
    real[f] = dot(x_ + f * frame_, cos, frame_), imaginary[f] = dot(x_ + f * frame_, sin, frame_);
  scale(real, 1 / cos_energy_, frames_), scale(imaginary, -1 / sin_energy_, frames_);
}

// Σ z[f + kLag] conj(z[f]) against Σ |z[f]|², with each z divided by the root of its frame's
// energy.
HumFit::Coherence HumFit::coherence() {
  if (!measured_) measure_energy();
  float *real = rows_[kHumReal], *imaginary = rows_[kHumImaginary];
  for (int f = 0; f < frames_; ++f) {
    const float gain = rows_[kWhole][f] / std::sqrt(rows_[kEnergy][f] + 1e-18f);
    real[f] = rows_[kReal][f] * gain, imaginary[f] = rows_[kImaginary][f] * gain;
  }
  const auto sum = [&](const float* a, const float* b) { return dot(a, b, frames_); };
  const std::complex<float> lagged{sum(real + kLag, real) + sum(imaginary + kLag, imaginary),
                                   sum(imaginary + kLag, real) - sum(real + kLag, imaginary)};
  const float power = sum(real, real) + sum(imaginary, imaginary) + 1e-18f;
  const float least = std::max(kCoherent, 3 / std::sqrt(static_cast<float>(frames_)));
  return {lagged, std::abs(lagged) > least * power};
}

// Smooths z across frames, each weighted down by all else in it, such as a QRS.
void HumFit::smooth() {
  constexpr int kTaps = 2 * kReach + 1;
  const double turn = omega_ * frame_;
  float window[kTaps], to_real[2 * kTaps], to_imaginary[2 * kTaps];
  for (int k = 0; k < kTaps; ++k) {
    window[k] = static_cast<float>(1 + std::cos(kPi * (k - kReach) / (kReach + 1)));
    to_real[k] = to_imaginary[kTaps + k] =
        window[k] * static_cast<float>(std::cos(turn * (k - kReach)));
    to_real[kTaps + k] = window[k] * static_cast<float>(std::sin(turn * (k - kReach)));
    to_imaginary[k] = -to_real[kTaps + k];
  }
  float *real = rows_[kReal], *imaginary = rows_[kImaginary], *weight = rows_[kWeight];
  const float *energy = rows_[kEnergy], *whole = rows_[kWhole];
  for (int f = 0; f < frames_; ++f) {
    const float hum = real[f] * real[f] * cos_energy_ + imaginary[f] * imaginary[f] * sin_energy_;
    weight[f] = whole[f] / (std::max(energy[f] - hum, 1e-3f * energy[f]) + 1e-18f);
    real[f] *= weight[f], imaginary[f] *= weight[f];
  }
  correlate(real - kReach, rows_.stride(), 2, to_real, kTaps, rows_[kHumReal], frames_);
  correlate(real - kReach, rows_.stride(), 2, to_imaginary, kTaps, rows_[kHumImaginary], frames_);
  correlate(weight - kReach, window, kTaps, rows_[kMass], frames_);
  for (int f = 0; f < frames_; ++f) {
    const float gain = rows_[kMass][f] > 0 ? 1 / rows_[kMass][f] : 0;
    rows_[kHumReal][f] *= gain, rows_[kHumImaginary][f] *= gain;
  }
}

template <class T>
void HumFit::subtract(T* x, std::complex<T> gain) const {
  const float *cos = wave_[0], *sin = wave_[1];
  for (int f = 0; f < frames_; ++f, x += frame_) {
    const T real = rows_[kHumReal][f], imaginary = rows_[kHumImaginary][f];
    const T a = real * gain.real() - imaginary * gain.imag();
    const T b = real * gain.imag() + imaginary * gain.real();
    const int count = std::min(frame_, length_ - f * frame_);
    for (int k = 0; k < count; ++k) x[k] -= a * cos[k] - b * sin[k];
  }
}

// Only a line stays correlated at lags this long. Taking the signs keeps the QRS complexes and any
// change of gain out of it.
double find_line(const float* x, int n, double fs) {
  constexpr int kFirstLag = 56, kLags = 32, kPiece = 256, kPieces = 4;
  constexpr int kSpan = kPiece + kFirstLag + kLags;
  constexpr float kLeast = 0.2f;   // correlation; the line then has a third of the power
  constexpr float kHerWaves = 12;  // Hz under which her P and T waves pass for a faint line
  if (n < kSpan) return 0;
  float lagged[kLags] = {};
  for (int piece = 0; piece < kPieces; ++piece) {
    const float* from = x + static_cast<std::ptrdiff_t>(n - kSpan) * piece / (kPieces - 1);
    float sign[kSpan], own[kLags];
    for (int t = 0; t < kSpan; ++t) sign[t] = static_cast<float>((from[t] > 0) - (from[t] < 0));
    correlate(sign + kFirstLag, sign, kPiece, own, kLags);
    add_scaled(lagged, own, 1.0f / (kPiece * kPieces), kLags);
  }
  if (2 * dot(lagged, lagged, kLags) < kLeast * kLeast * kLags) return 0;
  float best = kLeast * kLags / 2, found = 0;
  // Several frequencies at once, each with its phase at the first two lags, which is turned on to
  // the next few without a cosine.
  constexpr int kAtOnce = 8;
  constexpr float kLowest = 5, kStep = 0.25f;  // Hz
  using Some = Eigen::Array<float, kAtOnce, 1>;
  using Turns = Eigen::Array<std::complex<float>, kAtOnce, 1>;
  const auto radians = static_cast<float>(2 * kPi / fs), highest = static_cast<float>(fs / 2 - 2);
  const auto turn = [radians](float hertz, int lag) {
    return std::polar(1.0f, radians * hertz * lag);
  };
  Turns one, first;
  for (int k = 0; k < kAtOnce; ++k)
    one[k] = turn(kLowest + k * kStep, 1), first[k] = turn(kLowest + k * kStep, kFirstLag);
  const auto next_one = turn(kAtOnce * kStep, 1), next_first = turn(kAtOnce * kStep, kFirstLag);
  for (float from = kLowest; from < highest; from += kAtOnce * kStep) {
    const Some twice = 2 * one.real();
    Some now = first.real(), before = (first * one.conjugate()).real(), fit = Some::Zero();
    for (const float value : lagged) {
      const Some next = twice * now - before;
      fit += value * now, before = now, now = next;
    }
    for (int k = 0; k < kAtOnce; ++k) {
      const float hertz = from + k * kStep;
      if (hertz < kHerWaves) fit[k] -= 2 * kLeast * kLags / 2;
      if (fit[k] > best && hertz < highest) best = fit[k], found = hertz;
    }
    one *= next_one, first *= next_first;
  }
  return found;
}

void remove_mains(double* lead, int length, double fs) {
  UnsetVector<double> bridged(length);
  Vector<Span> gaps;
  const double unit = bridge_lead(lead, length, fs, bridged.data(), gaps);
  Vector<float> slopes(length + HumFit::margin(fs));
  for (int t = 0; t + 1 < length; ++t) slopes[t] = static_cast<float>(bridged[t + 1] - bridged[t]);
  HumFit fit(slopes.data(), length, fs, gaps);

  // The strongest goes first, since a little of it leaks into the measure of every other line.
  Vector<std::pair<float, double>> lines;
  bool any = false;
  for (const double hertz : {50, 60, 100, 120, 150, 180}) {
    if (hertz + 1 >= fs / 2) continue;
    const HumFit::Trace trace = fit.trace(hertz);
    lines.emplace_back(trace.strength, hertz), any |= trace.is_hum;
  }
  if (!any) return;
  std::sort(lines.begin(), lines.end(), std::greater<>());
  const auto copy_gaps = [&](const double* from, double* to) {
    for (const Span& gap : gaps) std::copy(from + gap.begin, from + gap.end, to + gap.begin);
  };
  copy_gaps(lead, bridged.data());
  for (const auto& line : lines) {
    if (fit.remove(line.second)) fit.remove_from(lead, unit);
  }
  copy_gaps(bridged.data(), lead);
}

}  // namespace fecg::dsp
