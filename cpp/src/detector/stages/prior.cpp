#include "detector/stages/prior.hpp"

#include <algorithm>
#include <numeric>

#include "support/pack.hpp"

namespace fecg::stages {
namespace {

using Four = Eigen::Array4f;
using Counts = std::array<float, kOddKinds + 1>;

// What follows each step in a heart of which nothing is known yet.
constexpr PerKind kAfterOnTime{0.003f, 0.001f, 0.002f, 0.0005f};
constexpr PerKind kAfterOdd[kOddKinds] = {{0.05f, 0.6f, 0.02f, 0.002f},
                                          {0.1f, 0.02f, 0.02f, 0.002f},
                                          {0.02f, 0.1f, 0.05f, 0.01f},
                                          {0.02f, 0.1f, 0.05f, 0.05f}};
constexpr float kLeaps = 0.003f, kSpread = 0.014f;

// How many steps that knowledge is worth: of steps on time, of the rarer ones, and of a length.
constexpr float kTrustSteady = 30, kTrustOdd = 3, kTrustLength = 1;

constexpr float kMostOdd = 0.97f;     // so that a pattern can always end
constexpr float kMostRepeat = 0.1f;   // of one odd kind: a long run of them is a new pace
constexpr float kPatterned = 0.2f;    // share of odd steps that makes a pattern
constexpr float kLeastShape = 0.02f;  // chance of either shape, once there are two
constexpr PerKind kLeastRatio{0.35f, 1.05f, 1.6f, 2.5f}, kMostRatio{0.9f, 1.6f, 2.4f, 3.4f};
constexpr float kLeastSpread = 0.009f, kMostSpread = 0.03f;  // that fetuses show, on time

Four lanes(const PerKind& values) { return Four::Map(values.data()); }
float total(const Counts& counts) { return std::accumulate(counts.begin(), counts.end(), 0.0f); }

Four chances(const Counts& counts, const Four& usual, float trust) {
  return (Four::Map(counts.data()) + trust * usual) / (total(counts) + trust);
}

void learn_order(const Tally& tally, Succession& learnt) {
  Counts pooled{};
  for (int step = kOnTime; step < kSteps; ++step) {
    for (int kind = 0; kind <= kOddKinds; ++kind) pooled[kind] += tally.next[step][kind];
  }
  const Four steady = chances(pooled, lanes(kAfterOnTime), kTrustSteady);
  for (int step = 0; step < kSteps; ++step) {
    const bool is_odd = step < kOddKinds;
    Four odd = chances(tally.next[step], is_odd ? lanes(kAfterOdd[step]) : steady, kTrustOdd);
    if (is_odd) odd[step] = std::min(odd[step], kMostRepeat);
    odd *= kMostOdd / std::max(odd.sum(), kMostOdd);
    Four::Map(learnt.odd[step].data()) = odd;
    learnt.on_time[step] = 1 - odd.sum();
  }
}

void learn_lengths(const Tally& tally, float least_spread, Succession& learnt) {
  for (int kind = 0; kind < kOddKinds; ++kind) {
    const Tally::Lengths& seen = tally.lengths[kind];
    const float shift = seen.first / (seen.weight + 0.1f * kTrustLength);
    const float scatter = std::max(0.0f, seen.second - shift * seen.first);
    const float variance =
        (scatter + kTrustLength * squared(learnt.spread[kind])) / (seen.count + kTrustLength);
    learnt.ratio[kind] =
        std::clamp(learnt.ratio[kind] + shift, kLeastRatio[kind], kMostRatio[kind]);
    learnt.spread[kind] = std::max(std::sqrt(variance), least_spread * learnt.ratio[kind]);
  }
}

float odd_steps(const Tally& tally) {
  float count = 0;
  for (const Counts& counts : tally.next) count += Four::Map(counts.data()).sum();
  return count;
}

void learn_pace(const Tally& tally, Succession& learnt) {
  const float odd = odd_steps(tally);
  if (odd > kPatterned * tally.steps() + kTrustOdd) learnt.pace = tally.paces / odd;
}

void learn_shapes(const Tally& tally, Succession& learnt) {
  const auto share = [](const Tally::Lengths& seen) {
    return std::clamp((seen.other + 0.3f) / (seen.count + 1), kLeastShape, 1 - kLeastShape);
  };
  for (int kind = 0; kind < kOddKinds; ++kind) learnt.other[kind] = share(tally.lengths[kind]);
  learnt.other_on_time = share(tally.lengths[kOnTime]);
}

}  // namespace

float IntervalPrior::density(float interval, float pace, Step last) const {
  const auto student = [](const auto& change, const auto& scale) {
    const auto sharpness = (1 / (std::sqrt(3.0f) * scale)).eval();
    return (kStudentPeak * sharpness / (1 + (change * sharpness).square()).square()).eval();
  };
  using One = Eigen::Array<float, 1, 1>;
  const float on_time = student(One(interval - pace), One(spread * pace))[0];
  const Four odd = student(Four(interval - pace * lanes(succession.ratio)),
                           Four(pace * lanes(succession.spread)));
  const float steady =
      (1 - irregular) * succession.on_time[last] * on_time + irregular / kAnyInterval;
  return usualness(One(interval))[0] * steady +
         usualness(One(pace))[0] * (1 - irregular) * (odd * lanes(succession.odd[last])).sum();
}

void Tally::add(const Tally& more, float fading) {
  const auto blend = [fading](float& own, float added) { own = fading * own + added + 1e-12f; };
  for (int kind = 0; kind <= kOddKinds; ++kind) {
    for (int step = 0; step < kSteps; ++step) blend(next[step][kind], more.next[step][kind]);
    for (const auto sum :
         {&Lengths::count, &Lengths::other, &Lengths::weight, &Lengths::first, &Lengths::second})
      blend(lengths[kind].*sum, more.lengths[kind].*sum);
  }
  blend(leaps, more.leaps), blend(paces, more.paces);
}

float Tally::steps() const {
  return std::accumulate(next.begin(), next.end(), leaps,
                         [](float sum, const Counts& counts) { return sum + total(counts); });
}

IntervalPrior blind_prior() {
  IntervalPrior prior{};
  prior.shortest = kShortestInterval, prior.longest = samples(1.5);
  prior.usual_low = samples(0.34), prior.usual_high = samples(0.54);  // 176 to 111 bpm
  prior.unusual = 0.2f;
  prior.spread = 0.025f, prior.width = 3;  // an envelope's peaks are blunt
  // A guess is only there to be learnt from, so it should hold many beats, whatever their rhythm.
  prior.irregular = 0.05f, prior.lapse = 0.001f;
  return prior;
}

IntervalPrior fetal_prior(float strength, const Tally& tally, bool has_two_shapes) {
  constexpr float kNeedsRhythm = 5, kStandsAlone = 8;  // standard deviations of the noise
  const float plainness =
      std::clamp((strength - kNeedsRhythm) / (kStandsAlone - kNeedsRhythm), 0.0f, 1.0f);
  IntervalPrior prior = blind_prior();
  prior.width = 1.5f, prior.has_kinds = true;
  const Tally::Lengths& on_time = tally.lengths[kOnTime];
  const float variance =
      (on_time.second + kTrustOdd * squared(kSpread)) / (on_time.count + kTrustOdd);
  prior.spread = std::clamp(std::sqrt(variance), kLeastSpread, kMostSpread);
  // Plain beats speak for themselves, so they may come as irregularly as they like.
  const float leaps = kLeaps * (1 + 20 * plainness);
  prior.lapse = 0.011f * (1 + 4 * plainness);
  prior.irregular = (tally.leaps + kTrustSteady * leaps) / (tally.steps() + kTrustSteady);
  learn_order(tally, prior.succession);
  learn_lengths(tally, prior.spread, prior.succession);
  learn_pace(tally, prior.succession);
  if (has_two_shapes) learn_shapes(tally, prior.succession);
  return prior;
}

Tally open_mind(float pace) {
  Tally tally;
  for (int step = kOnTime; step < kSteps; ++step) tally.next[step] = {15, 5, 15, 2, 60};
  tally.next[kLate] = {3, 0, 0, 0, 3}, tally.next[kDropped] = {0, 2, 0, 0, 4};
  tally.leaps = 5, tally.paces = pace * odd_steps(tally);
  return tally;
}

float gain_of(const IntervalPrior& better, const IntervalPrior& worse, const Tally& tally) {
  const Succession &one = better.succession, &two = worse.succession;
  Four counts = Four::Zero(), odd = Four::Zero();
  float gain =
      tally.leaps * std::log(better.irregular / worse.irregular) +
      (tally.steps() - tally.leaps) * std::log((1 - better.irregular) / (1 - worse.irregular));
  for (int step = 0; step < kSteps; ++step) {
    const Four seen = Four::Map(tally.next[step].data());
    counts += seen, odd += seen * (lanes(one.odd[step]) / lanes(two.odd[step])).log();
    gain += tally.next[step][kOnTime] * std::log(one.on_time[step] / two.on_time[step]);
  }
  // About what a bell gains by moving, and by changing its width.
  const Four moved = (lanes(one.ratio) - lanes(two.ratio)) / lanes(two.spread);
  const Four narrowed = (lanes(two.spread) / lanes(one.spread)).log();
  return gain + (odd + counts * (moved.square() + narrowed.square()) / 2).sum();
}

}  // namespace fecg::stages
