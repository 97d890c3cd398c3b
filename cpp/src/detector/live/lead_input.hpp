#pragma once

#include <Eigen/Core>
#include <cmath>
#include <cstdint>

#include "detector/live/timeline.hpp"
#include "dsp/biquad.hpp"
#include "dsp/resampler.hpp"
#include "support/platform.hpp"

namespace fecg::live {

/// Subtracts 50 and 60 Hz hum, their second harmonics and up to four other lines, following the
/// amplitude, phase and frequency of each.
class HumTracker {
 public:
  /// `fs` is the rate at which the lead was recorded, which decides where the harmonics lie.
  explicit HumTracker(double fs);

  /// Follows one more line, in place of the weakest of the other four.
  void follow(double hertz);

  float strongest_power() const { return power().maxCoeff(); }

  /// The typical size of what it leaves.
  float level() const { return level_; }

  /// Takes the hum out of a hop of samples, and learns from them at `rate`.
  void clean(float* x, float rate);

  /// The same, but learns nothing.
  void coast(float* x);

  void scale(float factor) {
    real_ *= factor, imaginary_ *= factor, level_ *= factor, slip_ *= factor * factor;
  }

 private:
  static constexpr int kLines = 8;
  using Lines = Eigen::Array<float, kLines, 1, Eigen::DontAlign>;

  Lines power() const { return real_.square() + imaginary_.square(); }

  // The cosine or the sine of each line, so many samples into a hop.
  struct Wave {
    float at_time[kHop + 1][kLines], of_line[kLines][kHop];
  };

  void tune(int line, double hertz);
  void draw_waves();

  Lines tuned_cos_ = Lines::Zero(), tuned_sin_ = Lines::Zero(), on_ = Lines::Zero();
  Lines real_ = Lines::Zero(), imaginary_ = Lines::Zero();  // at the start of the next hop
  Lines detune_ = Lines::Zero(), slip_ = Lines::Zero();     // slip_: what it is yet to learn
  Wave cos_, sin_;
  float echo_[kHop];  // what a unit step of learning adds to the estimate, so many samples on
  int lines_ = 0;     // the first so many are on
  int hops_ = 0;      // since the waves were drawn
  float level_ = 0;
};

/// Conditions one lead causally: the counterpart of stages::condition.
class LeadInput {
 public:
  explicit LeadInput(const dsp::Resampler& resampler);

  /// The input samples held back, so that a short run of missing ones can be bridged.
  static int lookahead(double step);

  /// The most input samples that it holds, and the bytes that it then takes from a pool.
  static int most_held(double step, int resampler_width);
  static std::size_t bytes(int held);

  /// Samples wait for their hop, so that how they were cut into blocks changes nothing.
  template <class T>
  void take(const T* x, std::ptrdiff_t stride, int n) {
    FastReal* to = halves_.data() + 1 + waiting_;
    const FastReal factor = is_off_ ? NAN : 0.5f;
    for (int i = 0; i < n; ++i) to[i] = factor * static_cast<FastReal>(x[i * stride]);
    waiting_ += n;
  }

  void set_off(bool off) { is_off_ = off; }

  /// From now on it is rescaled only if it must be.
  void hold_level();

  /// Whether most of its latest samples lie on the highest or lowest value that it has had.
  bool is_saturated() const { return pinned_ > 0.5f; }

  // A hop has three steps. Each is taken for all leads before the next, since one lead alone would
  // wait on its own results.

  /// All input up to the hop's last tap plus the lookahead must have been taken, and no more.
  void take_slopes();

  /// Writes working samples [first, first + kHop).
  void resample(std::int64_t first, float* out);

  /// Filters them, where they lie at `end` of a lead's history.
  void clean(History& history, int lead, int end);

 private:
  void watch_rails();
  bool take_ordinary(const FastReal* halves);
  void take_one(FastReal half);
  bool is_filler(FastReal half);
  void seek_hum(const float* signal, int lead, int end);
  void high_pass(float* x);
  int filter(float* x);
  void settle(History& history, int lead, int end);
  void level_out(float* signal, int end);

  const dsp::Resampler* resampler_;
  int bridge_, longest_flat_;
  Vector<FastReal> halves_;  // the last sample and those that wait, halved so that steps are finite
  int waiting_ = 0;
  bool is_off_ = false;
  FastReal lowest_ = INFINITY, highest_ = -INFINITY;
  float pinned_ = 0;      // the share of recent samples on either
  Vector<float> slopes_;  // differences, so that no offset or missing stretch is a step
  int count_;
  FastReal last_ = NAN, gain_ = 0;
  FastReal usual_ = INFINITY;   // the largest of the recent steps
  FastReal before_leap_ = NAN;  // if the last step was a leap, where it came from
  FastReal filler_ = NAN;       // the value that stands for lost samples, once one is seen
  int absent_ = 0, flat_ = 0;   // lengths of the current runs
  bool went_flat_ = false;
  HumTracker hum_;
  float a1_, a2_, b0_, y1_ = 0, y2_ = 0;
  float power_ = 0, highest_level_;
  int age_ = 0;  // samples filtered, counted until the hum has settled
  int searches_ = 0, measured_ = 0, strikes_;
};

}  // namespace fecg::live
