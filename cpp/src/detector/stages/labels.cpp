#include "detector/stages/labels.hpp"

#include "detector/stages/search.hpp"
#include "dsp/vector.hpp"

namespace fecg::stages {
namespace {

constexpr float kFirstTiming = -2;   // what a steady interval costs, charged where none came before
constexpr float kPremature = 0.87f;  // of the pace
constexpr float kMissed = 0.6f;      // of the pace, between a beat that was due and the next
constexpr float kCertain = 5;        // log-odds at which a beat is taken to have been absent
constexpr float kShown = 2;          // evidence of the beats that bound a pause
constexpr int kQrs = 8;              // samples that hold most of a beat's energy
constexpr int kClear = 25;           // samples from a beat to where its own energy has ended

// Of the leads' precision and calm around a time: the share of its usual energy that a beat shows.
float visibility(const Residual& residual, int time) {
  constexpr float kSpared = 0.05f;  // of a beat that falls on one of hers, and may go with it
  const bool is_on_hers = proposal_for(*residual.maternal_times, static_cast<float>(time));
  const Precision precision(residual, {time - kMatched, time + kMatched});
  float total = 0;
  for (int c = 0; c < residual.channels(); ++c)
    total += dsp::sum(precision.of(c, time - kQrs / 2), kQrs);
  return std::min(is_on_hers ? kSpared : 1.0f, total / (kQrs * residual.channels())) *
         calm_at(residual, precision, time);
}

// Whether something about as tall as a beat lies in `span`. It may be a beat of an unknown shape.
bool holds_spike(const Residual& residual, Span span, float strength) {
  constexpr float kTall = 0.4f, kBeyondNoise = 8;  // of a beat's energy; standard deviations
  for (int from = span.begin; from < span.end; from += kBlock) {
    const int stop = std::min(from + kBlock + kQrs - 1, span.end);
    const Precision precision(residual, {from, stop});
    for (int t = from; t + kQrs <= stop; t += 2) {
      const float on = dsp::sum(precision.on(t), kQrs);
      const float excess = dsp::sum(residual.energy[0] + t, kQrs) - on;
      if (excess > std::max(kTall * squared(strength), kBeyondNoise * std::sqrt(2 * on)))
        return true;
    }
  }
  return false;
}

// Whether the leads fell quiet, as when an amplifier is blocked. The model of the noise follows
// that, and would expect beats to show all the better.
bool is_muffled(const Residual& residual, Span span) {
  constexpr float kQuiet = 0.1f;  // of the power just before
  const int before = std::min(kBeforePause, span.begin);
  float within = 0, earlier = 0;
  for (int c = 0; c < residual.channels(); ++c) {
    const float* x = residual.raw[c] + span.begin;
    within += dsp::dot(x, x, span.size()), earlier += dsp::dot(x - before, x - before, before);
  }
  return within * before < kQuiet * earlier * span.size();
}

// Whether the beats that were due between these two were surely absent. That takes less where
// beats are often dropped.
bool is_pause(const Residual& residual, const Beat& last, const Beat& next, float strength,
              const Succession& succession) {
  constexpr float kLeastEach = 2.5f;  // standard deviations by which they would have shown
  constexpr float kHidden = 0.01f;    // visibility where the leads are off
  float energy = 0, count = 0;
  for (float due = last.time + last.pace; due < next.time - kMissed * last.pace; due += last.pace) {
    const float shown = visibility(residual, nearest(due));
    if (shown < kHidden) return false;
    energy += squared(strength) * shown, ++count;
  }
  const float dropped = succession.odd[last.step][kDropped];
  const Span between{nearest(last.time) + kClear, nearest(next.time) - kClear};
  return energy / 2 + std::log(dropped / (1 - dropped)) > kCertain &&
         energy > count * squared(kLeastEach) && !holds_spike(residual, between, strength) &&
         !is_muffled(residual, between);
}

}  // namespace

// The tracker fills in a dropped beat until it has learnt that beats are dropped, and so may never
// learn it. Here their share is estimated from the evidence, and from the gaps that it did leave.
float chance_of_presence(const Vector<Beat>& beats, int index) {
  constexpr int kReach = 40, kRounds = 4;  // beats on each side; of expectation-maximisation
  constexpr float kSteadyBeats = 10;       // that are presumed beside those
  constexpr float kLuck = 1.5f;            // evidence that the best of a few peaks of noise gains
  constexpr float kPlain = 8;              // evidence that leaves no doubt
  if (beats[index].evidence > kPlain) return 1;
  const int first = std::max(0, index - kReach);
  const int count = std::min(static_cast<int>(beats.size()), index + kReach + 1) - first;
  const float pace = index > 0 ? beats[index - 1].pace : 0;
  float ratios[2 * kReach + 1], share = 0.1f, dropped = 0;
  for (int i = 0; i < count; ++i) {
    ratios[i] = std::exp(std::min(beats[first + i].evidence - kLuck, 20.0f));
    dropped += beats[first + i].step == kDropped;
  }
  const auto absence = [&](int i) { return share / (share + (1 - share) * ratios[i]); };
  for (int round = 0; round < kRounds; ++round) {
    float absent = dropped;
    for (int i = 0; i < count; ++i) absent += absence(i);
    share = absent / (count + dropped + kSteadyBeats);
  }
  // Where beats are seldom dropped, one between two long intervals is more likely a spike in a
  // pause.
  const auto is_long = [&](int i) {
    return i > 0 && i < first + count && beats[i].time - beats[i - 1].time > (1 + kMissed) * pace;
  };
  if (pace > 0 && is_long(index) && is_long(index + 1)) share = std::max(share, 1 - share);
  return 1 - absence(index - first);
}

float timing_of(const Vector<Beat>& beats, int index, const IntervalPrior& prior) {
  if (index < 2) return kFirstTiming;
  const Beat& last = beats[index - 1];
  if (last.pace == 0) return -std::log(kAnyInterval);
  const float interval = std::min(beats[index].time - last.time, prior.longest);
  return std::log(prior.density(interval, last.pace, last.step));
}

void describe_beat(const Residual& residual, const Vector<Candidate>& candidates,
                   const Showing& showing, const IntervalPrior& prior, Vector<Beat>& beats,
                   int index) {
  Beat& beat = beats[index];
  auto own = first_after(candidates, beat.time - 0.01f);
  const float height = own == candidates.end() ? 1 : std::max(own->height, 1.0f);
  beat.error = 1 / (showing.bandwidths[beat.other > 0] * height);
  beat.label = beat.evidence < 0 ? Label::timed : Label::normal;
  if (index == 0) return;

  const Beat& last = beats[index - 1];
  const float interval = beat.time - last.time;
  if (beat.step == kEarly && interval < kPremature * beat.pace && beat.label == Label::normal)
    beat.label = Label::early;
  if (interval < prior.longest) look_between(candidates, showing.gain, last.time, beat);
  const bool is_long = last.pace > 0 && interval > (1 + kMissed) * last.pace;
  if (!is_long) {
    if (interval >= prior.longest) beat.unseen = 1;
    return;
  }
  // The tracker takes a pause longer than any of its steps for a lapse.
  const bool is_bounded =
      std::min(last.evidence, beat.evidence) > kShown && interval < kLongestPause;
  const bool may_pause = is_bounded || (beat.unseen < 0.5f && interval < prior.longest);
  beat.unseen =
      may_pause && is_pause(residual, last, beat, showing.strength, prior.succession) ? 0 : 1;
}

}  // namespace fecg::stages
