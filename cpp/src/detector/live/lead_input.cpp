#include "detector/live/lead_input.hpp"

#include <array>
#include <limits>
#include <utility>

#include "detector/stages/conditioning.hpp"
#include "dsp/mains.hpp"
#include "dsp/vector.hpp"
#include "support/pack.hpp"

namespace fecg::live {
namespace {

using stages::kRate;

constexpr double kFlat = 0.2;   // s; short, so the step onto a rail is blanked before it is used
constexpr int kFlatBlank = 64;  // working samples that then go: the run, its step and the taps
constexpr float kLeastPresent = 0.3f;  // share of a cell, under which the rest goes too
constexpr double kCutoff = 9;         // Hz; one causal pass cuts less than two, so it starts higher
constexpr int kMains = 4;             // lines that are always followed
constexpr int kHumSeen = 4 * kBlock;  // samples in which other hum is sought, again and again
constexpr int kEarlySearches = 4, kSearchEvery = 3;  // stretches: the first few, then one in three
constexpr float kHumRate = 0.025f;                   // of adaptation: a notch 1 Hz wide
constexpr float kFirstHumRate = 0.175f;              // a lead starts with a notch 7 Hz wide...
constexpr int kSettled = 2 * kBlock;                 // ...which narrows over these samples
constexpr float kStrongHum = 4;                      // amplitude, over the typical size of all else
constexpr float kMostDetune = 0.025f;                // radians a sample: 1 Hz
constexpr int kRetuneEvery = 8;                      // hops
constexpr float kLevelRate = 0.02f;                  // a sample
constexpr float kBias = 1e-15f;      // keeps a decaying state out of the slow denormal range
constexpr float kLevelRange = 1e3f;  // a lead whose level leaves this range is rescaled...
constexpr int kStrikes = 4;          // ...after this many blocks in a row
// Rescaling upsets a fetus that is followed, so until there is one a rise is met much sooner.
constexpr float kFirstLevelRange = 30;
constexpr FastReal kLoudest = 1e6;
constexpr FastReal kLeastGain = std::numeric_limits<FastReal>::min(),
                   kMostGain = std::numeric_limits<FastReal>::max() / 1e8f;
constexpr FastReal kForgetting = 0.93;  // of the largest step, at each later one
constexpr int kRun = 8;                 // input samples that are taken at once, if all are ordinary
constexpr float kPinnedRate = 0.2f;     // a hop, of the share of samples on the rails

// What is left of a step after kRun, kRun − 1 ... 0 later ones.
constexpr auto kForgotten = [] {
  std::array<float, kRun + 1> left{};
  double share = 1;
  for (int k = kRun; k >= 0; --k, share *= kForgetting) left[k] = static_cast<float>(share);
  return left;
}();

template <class Lines>
EIGEN_ALWAYS_INLINE void rotate(Lines& real, Lines& imaginary, const Lines& cos, const Lines& sin) {
  const Lines turned = cos * real - sin * imaginary;
  imaginary = sin * real + cos * imaginary, real = turned;
}

}  // namespace

HumTracker::HumTracker(double fs) {
  const double hertz[] = {50, 60, stages::second_harmonic(50, fs), stages::second_harmonic(60, fs)};
  for (int line = 0; line < kMains; ++line) tune(line, hertz[line]);
}

void HumTracker::tune(int line, double hertz) {
  tuned_cos_[line] = static_cast<float>(std::cos(2 * dsp::kPi * hertz / kRate));
  tuned_sin_[line] = static_cast<float>(std::sin(2 * dsp::kPi * hertz / kRate));
  on_[line] = 1, real_[line] = imaginary_[line] = detune_[line] = slip_[line] = 0;
  lines_ = std::max(lines_, line + 1);
  draw_waves();
}

void HumTracker::draw_waves() {
  Lines cos = tuned_cos_, sin = tuned_sin_, real = on_, imaginary = Lines::Zero();
  rotate<Lines>(cos, sin, 1 - detune_.square() / 2, detune_);
  for (int t = 0; t <= kHop; ++t) {
    Lines::Map(cos_.at_time[t]) = real, Lines::Map(sin_.at_time[t]) = imaginary;
    rotate(real, imaginary, cos, sin);
  }
  for (Wave* wave : {&cos_, &sin_}) {
    using Tile = Eigen::Matrix<float, kHop, kLines>;
    Tile tile = Tile::Map(wave->at_time[0]);
    dsp::transpose(tile), Tile::Map(wave->of_line[0]) = tile;
  }
  dsp::Pack echo = dsp::Pack::Zero();
  for (int line = 0; line < lines_; ++line) echo += dsp::load(cos_.of_line[line]);
  dsp::at(echo_) = echo, hops_ = 0;
}

void HumTracker::follow(double hertz) {
  const auto omega = static_cast<float>(2 * dsp::kPi * hertz / kRate);
  const Lines nearness = tuned_cos_ * std::cos(omega) + tuned_sin_ * std::sin(omega);
  if (nearness.maxCoeff() > std::cos(kMostDetune)) return;
  int weakest = 0;
  (power() + on_).tail<kLines - kMains>().minCoeff(&weakest);
  tune(kMains + weakest, hertz);
}

// Each sample's error moves every line, and so the estimate of the next sample. Within a hop that
// is worked out through `echo_`, so that the lines themselves are moved only once.
FECG_FLATTEN void HumTracker::clean(float* x, float rate) {
  dsp::Pack rest = dsp::load(x) + kBias;
  for (int line = 0; line < lines_; ++line) {
    rest += imaginary_[line] * dsp::load(sin_.of_line[line]) -
            real_[line] * dsp::load(cos_.of_line[line]);
  }
  const float limit = 3 * level_;  // a QRS is clipped before it adapts anything, or it would ring
  Lines learnt_real = Lines::Zero(), learnt_imaginary = Lines::Zero();
  float left[kHop], size = 0;
  dsp::at(left) = rest;
#pragma GCC unroll 8
  for (int t = 0; t < kHop; ++t) {
    const float clipped = std::min(std::max(left[t], -limit), limit), step = rate * clipped;
    for (int later = 1; t + later < kHop; ++later) left[t + later] -= step * echo_[later];
    learnt_real += step * Lines::Map(cos_.at_time[t]);
    learnt_imaginary -= step * Lines::Map(sin_.at_time[t]);
    x[t] = left[t], size += std::abs(clipped);
  }
  level_ =
      level_ > 1e-9f ? (1 - kHop * kLevelRate) * level_ + kLevelRate * size : rest.abs().mean();
  slip_ += rate / 4 * (imaginary_ * learnt_real - real_ * learnt_imaginary);
  real_ += learnt_real, imaginary_ += learnt_imaginary;
  rotate<Lines>(real_, imaginary_, Lines::Map(cos_.at_time[kHop]), Lines::Map(sin_.at_time[kHop]));
  // The frequencies move quickly only while the notch is wide.
  if (++hops_ < kRetuneEvery && rate <= kHumRate) return;
  detune_ -= slip_ / (power() + (level_ * level_ + kBias));
  detune_ = detune_.max(-kMostDetune).min(kMostDetune), slip_.setZero();
  draw_waves();
}

void HumTracker::coast(float* x) {
  const float level = level_;
  clean(x, 0);
  level_ = level;
}

int LeadInput::lookahead(double step) {
  return static_cast<int>(dsp::kLongestBridge * kRate * step);
}

int LeadInput::most_held(double step, int resampler_width) {
  return static_cast<int>(kHop * step) + resampler_width + lookahead(step) + 2;
}

std::size_t LeadInput::bytes(int held) {
  return sizeof(LeadInput) + dsp::Pool::footprint(sizeof(FastReal) * held) +
         dsp::Pool::footprint(sizeof(float) * held);
}

LeadInput::LeadInput(const dsp::Resampler& resampler)
    : resampler_(&resampler),
      bridge_(lookahead(resampler.step())),
      longest_flat_(static_cast<int>(kFlat * kRate * resampler.step())),
      halves_(most_held(resampler.step(), resampler.width())),
      slopes_(halves_.size()),
      count_(static_cast<int>(-resampler.first_input(0))),
      hum_(kRate * resampler.step()),
      highest_level_(kFirstLevelRange),
      strikes_(kStrikes) {
  const dsp::Biquad section = dsp::high_pass_section(2, kCutoff, kRate, 0);
  a1_ = static_cast<float>(section.a1), a2_ = static_cast<float>(section.a2);
  b0_ = static_cast<float>(section.b0);
}

void LeadInput::hold_level() { highest_level_ = kLevelRange; }

void LeadInput::watch_rails() {
  const FastReal* x = halves_.data() + 1;
  int reached = 0;
  for (int i = 0; i < waiting_; ++i) reached += (x[i] <= lowest_) | (x[i] >= highest_);
  int pinned = 0;
  for (int i = 0; i < waiting_ && reached > 0; ++i) {
    pinned += x[i] == lowest_ || x[i] == highest_;
    if (std::isfinite(x[i])) lowest_ = std::min(lowest_, x[i]), highest_ = std::max(highest_, x[i]);
  }
  pinned_ += kPinnedRate * (static_cast<float>(pinned) / waiting_ + kBias - pinned_);
}

// Takes kRun samples, unless one of them could be missing, a leap or part of a flat stretch.
EIGEN_ALWAYS_INLINE bool LeadInput::take_ordinary(const FastReal* halves) {
  using Run = Eigen::Array<FastReal, kRun, 1>;
  using dsp::if_positive, dsp::Pack;
  if (absent_ > 0 || flat_ + kRun >= longest_flat_ || !std::isnan(before_leap_) ||
      usual_ == INFINITY)
    return false;
  const Run exact = (Run::Map(halves) - Run::Map(halves - 1)) * gain_;
  Pack steps;
  for (int i = 0; i < kRun; ++i) steps[i] = static_cast<float>(exact[i]);
  const Pack sizes = steps.abs(), moved = if_positive(sizes, Pack::Ones(), Pack::Zero());
  const auto limit = static_cast<float>(std::min(kLoudest, dsp::kLeap * kForgotten[1] * usual_));
  if (if_positive(limit - sizes, Pack::Zero(), Pack::Ones()).sum() > 0) return false;  // or NaN
  const auto moves = static_cast<int>(moved.sum());
  dsp::at(slopes_.data() + count_) = steps;
  count_ += kRun, last_ = halves[kRun - 1];
  const auto until = static_cast<int>(dsp::greatest<kRun>(moved * dsp::load(dsp::kCounting + 1)));
  flat_ = (moves == 0) * flat_ + kRun - until;
  const FastReal largest = dsp::greatest<kRun>(sizes * dsp::load(kForgotten.data() + 1));
  usual_ = std::max(kForgotten[kRun - moves] * usual_, largest);
  return true;
}

// A filler is known for one only at the sample after it, so the leap to it is then taken back.
bool LeadInput::is_filler(FastReal half) {
  const FastReal from = std::exchange(before_leap_, NAN);
  if (!std::isnan(from)) {
    const FastReal leap = (last_ - from) * gain_;
    if (dsp::is_filler(leap, (half - last_) * gain_, usual_)) {
      filler_ = last_, last_ = from, absent_ = 1, slopes_[count_ - 1] = 0;
    } else {
      usual_ = std::abs(leap);
    }
  }
  return half == filler_ && std::abs(half - last_) * gain_ > usual_;
}

void LeadInput::take_one(FastReal half) {
  const bool is_lost = is_filler(half) || !std::isfinite(half);
  slopes_[count_++] = 0;
  if (is_lost) {
    if (absent_ == bridge_) std::fill_n(&slopes_[count_ - 1 - absent_], absent_, NAN);
    absent_ = std::min(absent_ + 1, bridge_ + 1);
  } else if (half == last_ && absent_ <= bridge_) {
    went_flat_ |= flat_ + 1 == longest_flat_;
    flat_ = std::min(flat_ + 1, longest_flat_);
    absent_ = 0;
  } else {
    const FastReal step = half - last_;
    if (absent_ <= bridge_ && flat_ < longest_flat_ && !std::isnan(step)) {
      if (gain_ == 0) gain_ = std::min(1 / std::abs(step), kMostGain);
      const FastReal slope = std::clamp(step * gain_, -kLoudest, kLoudest) / (absent_ + 1);
      std::fill_n(&slopes_[count_ - 1 - absent_], absent_ + 1, static_cast<float>(slope));
      const bool leaps = absent_ == 0 && std::abs(slope) > dsp::kLeap * usual_;
      if (leaps) before_leap_ = last_;
      if (!leaps && slope != 0)
        usual_ = std::max(std::abs(slope), usual_ < INFINITY ? kForgetting * usual_ : 0);
    }
    last_ = half;
    absent_ = flat_ = 0;
  }
  // The resampler gives NaN wherever it reads a sample that is lost.
  if (absent_ > bridge_ || flat_ >= longest_flat_) slopes_[count_ - 1] = NAN;
}

void LeadInput::high_pass(float* x) {
  float y1 = y1_, y2 = y2_, power = 0;
  for (int t = 0; t < kHop; ++t) {
    const float y = (x[t] - a2_ * y2) - a1_ * y1;
    power += stages::squared(x[t] = b0_ * (y - y1));
    y2 = y1, y1 = y;
  }
  y1_ = y1, y2_ = y2, power_ += power;
}

// What strong hum leaves before it is caught is taller than the mother, and would be learnt from.
void LeadInput::settle(History& history, int lead, int end) {
  if (age_ == kSettled || (age_ += kHop) < kSettled) return;
  if (hum_.strongest_power() <= stages::squared(kStrongHum * hum_.level())) return;
  const int from = std::max(0, end - kSettled) / kCell, to = from + kBlock / kCell;
  std::fill(history.signal[lead] + from * kCell, history.signal[lead] + to * kCell, 0.0f);
  std::fill(history.present[lead] + from, history.present[lead] + to, 0.0f);
}

void LeadInput::seek_hum(const float* signal, int lead, int end) {
  // The leads take turns, so that no push pays for all.
  if (end < kHumSeen || (end - lead * 2 * kHop) % kHumSeen != 0) return;
  if (++searches_ == kEarlySearches + kSearchEvery) searches_ = kEarlySearches;
  if (searches_ > kEarlySearches) return;
  const double hertz = dsp::find_line(signal + end - kHumSeen, kHumSeen, kRate);
  if (hertz > 0) hum_.follow(hertz);
}

// Keeps the lead near unit level, whatever its unit: after its first block, and should it stray.
void LeadInput::level_out(float* signal, int end) {
  if ((measured_ += kHop) < kBlock) return;
  const float level = std::max(std::sqrt(power_ / kBlock), 1e-6f);
  const bool in_range = level < highest_level_ && level > 1 / kLevelRange;
  power_ = 0, measured_ = 0;
  if (strikes_ < kStrikes) return void(strikes_ = in_range ? 0 : strikes_ + 1);
  const float factor = 1 / level;
  const auto bounded = [factor](float value) {
    return std::clamp<float>(value * factor, -kLoudest, kLoudest);
  };
  gain_ = std::clamp(gain_ * factor, kLeastGain, kMostGain);
  std::transform(signal, signal + end, signal, bounded);
  std::transform(slopes_.begin(), slopes_.end(), slopes_.begin(), bounded);
  y1_ *= factor, y2_ *= factor, usual_ *= factor;
  hum_.scale(factor);
  strikes_ = in_range ? 0 : kStrikes;
}

void LeadInput::take_slopes() {
  watch_rails();
  const FastReal* halves = halves_.data() + 1;
  for (int from = 0; from < waiting_; from += kRun) {
    const int n = std::min(kRun, waiting_ - from);
    if (n == kRun && take_ordinary(halves + from)) continue;
    for (int i = from; i < from + n; ++i) take_one(halves[i]);
  }
  halves_[0] = halves[waiting_ - 1], waiting_ = 0;
}

void LeadInput::resample(std::int64_t first, float* out) {
  resampler_->run(slopes_.data(), first, out, kHop);
  const auto used =
      static_cast<int>(resampler_->first_input(first + kHop) - resampler_->first_input(first));
  std::copy(slopes_.begin() + used, slopes_.begin() + count_, slopes_.begin());
  count_ -= used;
}

// Filters a hop of slopes, and returns how many are lost. Those count as level, and come out as 0.
int LeadInput::filter(float* x) {
  const dsp::Pack slopes = dsp::load(x);
  if (!std::isnan(slopes.sum())) {
    hum_.clean(x, kHumRate + (kFirstHumRate - kHumRate) / kSettled * (kSettled - age_));
    high_pass(x);
    return 0;
  }
  const auto blank = [&] { dsp::at(x) = slopes.isNaN().select(0.0f, dsp::load(x)); };
  blank(), hum_.coast(x), blank();
  x[0] += kBias;
  high_pass(x), blank();
  return static_cast<int>(slopes.isNaN().count());
}

void LeadInput::clean(History& history, int lead, int end) {
  float *signal = history.signal[lead], *present = history.present[lead];
  if (gain_ == 0) std::fill_n(signal + end, kHop, NAN);
  const int lost = filter(signal + end);
  float& share = present[end / kCell];
  share = (end % kCell == 0 ? 1 : share) - static_cast<float>(lost) / kCell;
  if (share < kLeastPresent) share = 0;
  if (std::exchange(went_flat_, false)) {
    const int from = std::max(0, end - kFlatBlank);
    std::fill(signal + from, signal + end + kHop, 0.0f);
    std::fill(present + from / kCell, present + end / kCell + 1, 0.0f);
    y1_ = y2_ = 0;
  }
  if (lost == kHop) return;
  settle(history, lead, end + kHop);
  seek_hum(signal, lead, end + kHop);
  level_out(signal, end + kHop);
}

}  // namespace fecg::live
