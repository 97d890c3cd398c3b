#pragma once

#include <array>
#include <cmath>
#include <cstdint>

#include "dsp/biquad.hpp"
#include "dsp/resampler.hpp"
#include "monitor/timeline.hpp"

namespace fecg::monitor {

/// Subtracts one line of hum, following its amplitude, phase and frequency.
class HumTracker {
 public:
  void tune(double hertz);
  float estimate() const { return real_; }

  /// `error` is what the estimates left of the sample, and `level` its typical size.
  void update(float error, float level, float rate);
  float power() const { return real_ * real_ + imaginary_ * imaginary_; }
  void scale(float factor) { real_ *= factor, imaginary_ *= factor; }

 private:
  float cos_ = 1, sin_ = 0, real_ = 0, imaginary_ = 0, detune_ = 0;
};

/// Conditions one lead causally: the counterpart of beats::condition.
class LeadInput {
 public:
  /// `section` is `high_pass()`, designed beforehand because that takes from the heap.
  LeadInput(const dsp::Resampler& resampler, const dsp::Biquad& section);
  static dsp::Biquad high_pass();

  /// The input samples held back, so that a short run of missing ones can be bridged.
  static int lookahead(const dsp::Resampler& resampler);

  void take(double sample) {
    const double half = sample / 2, step = half - last_;  // halved, so the step stays finite
    const bool ordinary =
        step != 0 && std::abs(step * gain_) < kLoudest && absent_ + flat_ == 0 && gain_ != 0;
    if (!ordinary) return take_unusual(half);
    slopes_[count_++] = static_cast<float>(step * gain_);
    last_ = half;
  }

  /// Writes working samples [first, first + kHop) at `end` of a lead's history. All input up to
  /// their last tap plus the lookahead must have been taken, and no more.
  void emit(std::int64_t first, History& history, int lead, int end);

 private:
  static constexpr double kLoudest = 1e6;

  void take_unusual(double half);
  void filter(float* x);
  void settle(History& history, int lead, int end);
  void level_out(float* signal, int end);

  const dsp::Resampler* resampler_;
  int bridge_, longest_flat_;
  Vector<float>
      slopes_;  // differences of the input, so that no offset or missing stretch is a step
  int count_;
  double last_ = NAN, gain_ = 0;
  int absent_ = 0, flat_ = 0;  // lengths of the current runs
  int off_hops_ = 0;
  bool went_flat_ = false;
  std::array<HumTracker, 4> hum_;
  float hum_level_ = 0, a1_, a2_, b0_, y1_ = 0, y2_ = 0;
  float power_ = 0;
  int age_ = 0;  // samples filtered, counted until the hum has settled
  int measured_ = 0, strikes_;
};

}  // namespace fecg::monitor
