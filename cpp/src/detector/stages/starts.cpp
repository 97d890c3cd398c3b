#include "detector/stages/starts.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "dsp/axes.hpp"
#include "dsp/biquad.hpp"
#include "dsp/vector.hpp"

namespace fecg::stages {
namespace {

constexpr float kWaveletFrequency = 35;  // Hz, where a fetal QRS best stands out
constexpr float kWaveletWidth = 0.009f;  // s, the deviation of its Gaussian envelope
constexpr int kPhases = 4;
constexpr int kSureOfBeat = 384;  // samples (1.5 s) that hold a beat at any rate
constexpr float kTall = 5;        // standard deviations to which taller beats are scaled down
constexpr int kPiece = 256;       // samples filtered at once, so that little is held

void sum_squares(const dsp::Rows& parts, float* out) {
  std::fill_n(out, kPiece, 0.0f);
  for (int c = 0; c < parts.rows(); ++c) {
    const float *even = parts[c], *odd = even + kPiece;
    for (int t = 0; t < kPiece; ++t) out[t] += even[t] * even[t] + odd[t] * odd[t];
  }
}

}  // namespace

std::array<float, kWavelet> wavelet(double phase) {
  std::array<float, kWavelet> taps{};
  for (int k = 0; k < kWavelet; ++k) {
    const float t = static_cast<float>(k - kWavelet / 2) / kRate;
    const float envelope = std::exp(-squared(t / kWaveletWidth) / 2);
    const auto turn = static_cast<float>(2 * dsp::kPi * kWaveletFrequency) * t;
    taps[k] = envelope * std::cos(turn - static_cast<float>(phase));
  }
  dsp::scale(taps.data(), 1 / std::sqrt(dsp::dot(taps.data(), taps.data(), kWavelet)), kWavelet);
  return taps;
}

Starts::Starts(const Residual& residual, Span span)
    : white_(residual.weighted),
      span_(span),
      channels_(residual.channels()),
      scatter_(channels_ * channels_) {
  for (const int odd : {0, 1})
    std::copy_n(wavelet(odd * dsp::kPi / 2).data(), kWavelet, taps_ + odd * kWavelet);
}

int Starts::count() const { return envelopes() + kPhases * std::min(channels_, 2); }

void Starts::filter(int from, int n) {
  for (int c = 0; c < channels_; ++c)
    dsp::correlate_each(2, white_[c] + from - kWavelet / 2, 0, 1, taps_, kWavelet, parts_[c],
                        kPiece, n);
}

// Adds the loudest instants of a piece to the scatter, whose principal axes are the directions.
void Starts::add_scatter(int from, int n) {
  const float usual = 2.0f * channels_;
  filter(from, n);
  float weight[2 * kPiece] = {}, power[kPiece];
  sum_squares(parts_, power);
  for (int t = 0; t < n; ++t)
    weight[t] = weight[kPiece + t] =
        std::min(std::max(power[t] / usual - 1.5f, 0.0f), 2.0f) / (power[t] + usual);
  dsp::add_scatter(parts_, weight, 2 * kPiece, scatter_);
}

void Starts::envelope_of_all(int from, int n, float* out) {
  filter(from, n);
  float power[kPiece];
  sum_squares(parts_, power);
  const float usual = std::sqrt(2.0f * channels_ - 1) - 1;
  for (int t = 0; t < n; ++t) out[t] = std::sqrt(power[t]) - usual;
}

// Any guess but the first.
void Starts::along(int index, int from, int n, float* out) const {
  const int coherent = index - envelopes();
  float x[kPiece + kWavelet], parts[2][kPiece];
  dsp::correlate(white_[0] + from - kWavelet / 2, white_.stride(), channels_,
                 directions_[coherent < 0 ? index - 1 : coherent / kPhases], 1, x,
                 n + kWavelet - 1);
  if (coherent >= 0) {
    dsp::correlate(x, taps_ + coherent % 2 * kWavelet, kWavelet, out, n);
    if (coherent % kPhases >= 2) dsp::scale(out, -1, n);
    return;
  }
  dsp::correlate_each(2, x, 0, 1, taps_, kWavelet, parts[0], kPiece, n);
  for (int t = 0; t < n; ++t) out[t] = std::sqrt(squared(parts[0][t]) + squared(parts[1][t]));
}

void Starts::find_peaks(const Blind& blind) {
  const float* x = output_[0];
  peaks_.resize(dsp::peak_room(span_.size()));
  peaks_.resize(dsp::find_peaks(x, 0, span_.size(), blind.floor, peaks_.data()));
  // On a very clean lead the P and T waves stand out too, so heights are judged against the
  // tallest.
  Vector<float> tops((span_.size() + kSureOfBeat - 1) / kSureOfBeat);
  for (const int t : peaks_) tops[t / kSureOfBeat] = std::max(tops[t / kSureOfBeat], x[t]);
  gain_ = kTall / std::max(kTall, dsp::quantile(tops.data(), static_cast<int>(tops.size()), 0.5f));
}

void Starts::propose(int index, Tracker& tracker, Script& script) {
  const Blind& blind = is_coherent(index) ? kCoherent : kEnvelope;
  const auto each_piece = [&](int stints, const auto& use) {
    for (int from = span_.begin; from < span_.end; from += kPiece)
      script.once(stints, [&] { use(from, std::min(kPiece, span_.end - from)); });
  };
  if (index <= 1) script.once(0, [&] { parts_ = dsp::Rows(channels_, 2 * kPiece, 0); });
  if (index == 1) {
    each_piece(3, [&](int from, int n) { add_scatter(from, n); });
    script.once(4, [&] { directions_ = dsp::principal_axes(scatter_, channels_).directions; });
  }
  script.once(0, [&] { output_ = dsp::Rows::unset(1, span_.size(), 16); });
  each_piece(index == 0 ? 2 : 1, [&](int from, int n) {
    float* piece = output_[0] + (from - span_.begin);
    index == 0 ? envelope_of_all(from, n, piece) : along(index, from, n, piece);
  });
  script.once(1, [&] { parts_ = {}, find_peaks(blind); });
  const Span all{0, static_cast<int>(peaks_.size())};
  script.across(all, tracker.candidates_a_stint(), [&](Span some) {
    for (int p = some.begin; p < some.end; ++p) {
      const float* peak = output_[0] + peaks_[p];
      const auto [offset, height] = dsp::vertex(peak);
      if (gain_ * *peak > blind.floor)
        tracker.add(span_.begin + peaks_[p] + offset, blind.evidence(gain_ * height));
    }
    return tracker.take_stints();
  });
  script.once(0, [&] { output_ = {}, peaks_ = UnsetVector<int>(); });
}

}  // namespace fecg::stages
