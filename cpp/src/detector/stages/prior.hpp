#pragma once

#include <array>
#include <cmath>
#include <cstdint>

#include "detector/stages/timebase.hpp"

// A heart has an underlying interval, its pace. Each step from one beat to the next is on time, is
// of one of four odd kinds, which leave the pace as it was, or is a leap to a new pace.
namespace fecg::stages {

/// The step that led to a beat. Steps on time are counted up to three, so that a pattern of up to
/// five beats can be learnt. A leap counts as one of them.
enum Step : std::uint8_t {
  kEarly,
  kLate,  ///< Such as the pause after an early beat.
  kDropped,
  kTwoDropped,
  kOnTime,
  kOnTimeTwice,
  kSteady,
  kSteps
};

inline constexpr int kOddKinds = kOnTime;
using PerKind = std::array<float, kOddKinds>;

inline constexpr float kStudentPeak = 0.6366198f;  // 2/π: the peak of 1/(1 + z²)² as a density
inline constexpr float kShortestInterval = samples(0.185);  // of a fetus: 324 bpm
inline constexpr float kAnyInterval = samples(0.5);  // the range of a leap or a first interval

/// How often each kind of step follows each other, and how long it is.
struct Succession {
  std::array<PerKind, kSteps> odd{};  ///< After each step, the chance of each odd kind.
  std::array<float, kSteps> on_time{1, 1, 1, 1, 1, 1, 1};  ///< And the rest.
  PerKind ratio{0.7f, 1.2f, 1.9f, 2.9f};    ///< Of each odd kind's length to the pace,
  PerKind spread{0.1f, 0.1f, 0.1f, 0.15f};  ///< and the scale of that ratio.
  PerKind other{};          ///< The chance that it ends on a beat of the second shape.
  float other_on_time = 0;  ///< The same for all other steps.

  /// The pace of a pattern, or 0 if odd steps are too few to make one. In a bigeminy no interval
  /// shows the pace, so a path that has left the pattern could not find its way back without it.
  float pace = 0;
};

/// What is expected of a heart's beat-to-beat intervals. Lengths are working samples.
struct IntervalPrior {
  float shortest, longest;
  float usual_low, usual_high;  ///< A pace between these costs nothing.
  float unusual;                ///< The least weight of a pace far outside them.
  float spread;                 ///< Scale of a step on time about the pace, as a share of it.
  float irregular;              ///< Chance of a leap.
  float width;                  ///< The stretch of time that one candidate stands for.
  float lapse;                  ///< Weight of losing the rhythm, and of finding it again.

  int states = 4;  ///< How many of its likeliest steps a candidate remembers: one or four.
  float least_evidence = -INFINITY;  ///< Of a candidate worth the time.
  bool has_kinds = false;            ///< Without them, every step is on time or a leap.
  Succession succession{};

  /// The weight, for each sample, of an interval after a beat of this pace that came by `last`.
  float density(float interval, float pace, Step last) const;

  /// What `usual_low` and `usual_high` make of a pace: it falls from 1 over 25% below them and 60%
  /// above.
  template <class Lanes>
  Lanes usualness(const Lanes& pace) const {
    const Lanes rise = pace * (4 / usual_low) - 3;
    const Lanes fall = 1 / 0.6f + 1 - pace * (1 / (0.6f * usual_high));
    return rise.min(fall).max(unusual).min(1.0f);
  }
};

/// The steps of a rhythm, each counted by its posterior.
struct Tally {
  /// Sums over the steps of one kind. Those of their ratios to the pace discount outliers.
  struct Lengths {
    float count = 0, other = 0;  ///< How many there are, and how many end on the second shape.
    float weight = 0, first = 0, second = 0;  ///< Moments of the ratio less the default one.
  };

  std::array<std::array<float, kOddKinds + 1>, kSteps> next{};  ///< After each step, each kind.
  std::array<Lengths, kOddKinds + 1> lengths{};                 ///< The last is of steps on time.
  float leaps = 0;
  float paces = 0;  ///< The sum of those at which odd steps were taken.

  /// Multiplies its own counts by `fading`, and adds those of `more`.
  void add(const Tally& more, float fading);

  float steps() const;
};

/// What is expected of fetal beats of this strength, whose steps so far are in `tally`.
IntervalPrior fetal_prior(float strength, const Tally& tally = {}, bool has_two_shapes = false);

/// The same for first guesses, whose times are rougher.
IntervalPrior blind_prior();

/// Stands for the steps of a heart that may have any rhythm at all, at this pace if it is not 0.
Tally open_mind(float pace);

/// The log-likelihood that the steps in `tally` gain under one prior over another.
float gain_of(const IntervalPrior& better, const IntervalPrior& worse, const Tally& tally);

}  // namespace fecg::stages
