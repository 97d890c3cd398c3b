#include "beats/fetus.hpp"

#include <algorithm>
#include <cmath>

#include "beats/evidence.hpp"
#include "beats/mean_beat.hpp"
#include "beats/starts.hpp"
#include "beats/vetting.hpp"
#include "dsp/vector.hpp"

namespace fecg::beats {
namespace {

constexpr float kForever = 1e9f;
constexpr float kPlainSupport = 4.5f / kRate;  // a sample: past it, no other start is tried
constexpr std::size_t kFinalists = 2;          // starts that are refined further
constexpr int kFinalRounds = 3;

// Moves the beats to the centre of the QRS that they share, if that is over `tolerance` away.
void centre(const Residual& residual, std::vector<Beat>& beats, float tolerance) {
  const float offset =
      centre_of(mean_beat(residual.raw, residual.channels(), residual.trust, kBlock, beats));
  if (std::abs(offset) <= tolerance) return;
  for (Beat& beat : beats) beat.time += offset;
}

// The scale of this heart's own changes of interval, within what fetuses show.
float spread_of(const std::vector<Beat>& beats) {
  std::vector<float> changes;
  for (std::size_t i = 2; i < beats.size(); ++i) {
    const float ratio =
        (beats[i].time - beats[i - 1].time) / (beats[i - 1].time - beats[i - 2].time);
    changes.push_back(std::abs(ratio - 1));
  }
  return std::clamp(0.85f * dsp::quantile(changes.data(), static_cast<int>(changes.size()), 0.5f),
                    0.009f, 0.03f);
}

// One round of learning the QRS from the beats and the beats from the QRS.
Fetus refine(const Residual& residual, std::vector<Beat> beats, Span span, float memory,
             Tracker& tracker) {
  if (beats.size() < 4) return {};
  centre(residual, beats, 1);
  const Evidence evidence = match_beats(residual, beats, span, memory);
  Fetus fetus{{}, fetal_rhythm(evidence.strength), evidence.strength};
  fetus.rhythm.spread = spread_of(beats);
  tracker.reset(fetus.rhythm, static_cast<float>(span.begin));
  for (const Candidate& candidate : evidence.candidates) weigh(candidate, evidence.gain, tracker);
  tracker.decode(span.begin - 1.0f, static_cast<float>(span.end), fetus.beats);
  return fetus;
}

// A long interval is a pause only if a beat would have been seen where one was due.
void doubt_pauses(const Residual& residual, Fetus& fetus) {
  for (std::size_t i = 2; i < fetus.beats.size(); ++i) {
    const float last = fetus.beats[i - 1].time, usual = last - fetus.beats[i - 2].time;
    if (could_hide_beat(residual.precision, last, fetus.beats[i].time, usual, fetus.strength))
      fetus.beats[i].unseen = 1;
  }
}

}  // namespace

// Faint beats need a steady rhythm to be told from noise. Plain ones speak for themselves, so
// they may come as irregularly as they like.
Rhythm fetal_rhythm(float strength) {
  const float plain = std::clamp((strength - 5) / 3, 0.0f, 1.0f);
  Rhythm rhythm{};
  rhythm.shortest = samples(0.185), rhythm.longest = samples(1.5);
  rhythm.usual_low = samples(0.34), rhythm.usual_high = samples(0.54);  // 176 to 111 bpm
  rhythm.unusual = 0.2f;
  rhythm.spread = 0.014f;
  rhythm.irregular = 0.005f * std::pow(20.0f, plain);
  rhythm.width = 1.5f;
  rhythm.lapse = 0.011f;
  rhythm.alternates = strength > 6;
  return rhythm;
}

Rhythm blind_rhythm() {
  Rhythm rhythm = fetal_rhythm(0);
  rhythm.spread = 0.025f, rhythm.width = 3;  // an envelope's peaks are blunt
  return rhythm;
}

// Faint beats need many others to give a clean template; plain ones need few.
float template_memory(float strength, int channels) {
  return std::max(samples(2), samples(120) * channels / squared(strength + 0.1f));
}

bool could_hide_beat(const dsp::Rows& precision, float last, float next, float usual,
                     float strength) {
  constexpr int kReach = 4;
  constexpr float kPlainPause = 5;  // standard deviations by which a missing beat would have shown
  for (float due = last + usual; due < next - 0.6f * usual; due += usual) {
    float total = 0;
    for (int c = 0; c < precision.rows(); ++c)
      total += dsp::sum(precision[c] + nearest(due) - kReach, 2 * kReach);
    if (strength * std::sqrt(total / (2 * kReach * precision.rows())) < kPlainPause) return true;
  }
  return false;
}

Fetus search(const Residual& residual, Span span, const std::vector<float>& maternal_times,
             Tracker& tracker) {
  const auto merit = [&](const Fetus& fetus) {
    return total_support(fetus.beats, fetus.rhythm, maternal_times);
  };
  const auto better = [](const auto& a, const auto& b) { return a.first > b.first; };

  Starts starts(residual, span);
  std::vector<std::pair<float, Fetus>> found;
  for (int index = 0; index < starts.count(); ++index) {
    tracker.reset(blind_rhythm(), static_cast<float>(span.begin));
    starts.propose(index, tracker);
    std::vector<Beat> guess;
    tracker.decode(span.begin - 1.0f, static_cast<float>(span.end), guess);
    Fetus fetus = refine(residual, std::move(guess), span, kForever, tracker);
    const float value = merit(fetus);
    if (value > kPlainSupport * span.size()) return fetus;
    found.emplace_back(value, std::move(fetus));
  }
  std::stable_sort(found.begin(), found.end(), better);
  found.resize(kFinalists);
  for (auto& [value, fetus] : found) {
    for (int round = 0; round < kFinalRounds; ++round)
      fetus = refine(residual, fetus.beats, span, kForever, tracker);
    value = merit(fetus);
  }
  return std::min_element(found.begin(), found.end(), better)->second;
}

Fetus follow(const Residual& residual, const Fetus& guess, Span span, Tracker& tracker) {
  Fetus fetus = refine(residual, guess.beats, span,
                       template_memory(guess.strength, residual.channels()), tracker);
  doubt_pauses(residual, fetus);
  centre(residual, fetus.beats, 0);
  return fetus;
}

}  // namespace fecg::beats
