#include "beats/fetus.hpp"

#include <algorithm>
#include <cmath>

#include "beats/evidence.hpp"
#include "beats/starts.hpp"
#include "dsp/vector.hpp"

namespace fecg::beats {

Rhythm fetal_rhythm() {
  return {samples(0.185), samples(1.5), samples(0.34), samples(0.56), TUNE(UNUS, 0.3), TUNE(SPREAD, 0.018), TUNE(IRR, 0.01), TUNE(WIDTH, 1), std::exp(-TUNE(LAPSE, 6))};
}

float centre_offset(const Residual& residual, const std::vector<Beat>& beats) {
  constexpr int kReach = 14, kWidth = 2 * kReach + 1;
  float energy[kWidth] = {};
  for (int c = 0; c < residual.channels(); ++c) {
    float mean[kWidth] = {}, power = 1e-20f;
    for (const Beat& beat : beats) {
      const float weight = beat.weight * residual.trust[c][slot(beat.time, kBlock, residual.blocks())];
      const float* window = residual.raw[c] + nearest(beat.time) - kReach;
      dsp::add_scaled(mean, window, weight, kWidth);
      power += weight * dsp::dot(window, window, kWidth);
    }
    for (int k = 0; k < kWidth; ++k) energy[k] += mean[k] * mean[k] / power;
  }
  float moment = 0, mass = 1e-20f;
  for (int k = 0; k < kWidth; ++k) moment += (k - kReach) * squared(energy[k]), mass += squared(energy[k]);
  return moment / mass;
}

float maternal_lock(const std::vector<Beat>& beats, const std::vector<float>& maternal_times) {
  if (maternal_times.size() < 2 || beats.empty()) return 0;
  float c = 0, s = 0, mass = 1e-9f;
  std::size_t m = 0;
  for (const Beat& beat : beats) {
    while (m + 2 < maternal_times.size() && maternal_times[m + 1] < beat.time) ++m;
    const float phase = 6.2831853f * (beat.time - maternal_times[m]) / (maternal_times[m + 1] - maternal_times[m]);
    c += beat.weight * std::cos(phase), s += beat.weight * std::sin(phase), mass += beat.weight;
  }
  return std::hypot(c, s) / mass;
}

Fetus refine(const Residual& residual, const Fetus& guess, Span span, Tracker& tracker, bool local) {
  Fetus fetus;
  if (guess.beats.size() < 4) return fetus;
  std::vector<Beat> beats = guess.beats;
  const float offset = centre_offset(residual, beats);
  if (std::abs(offset) > 1) {
    for (Beat& beat : beats) beat.time += offset;
  }
  const float memory = local ? std::max(samples(TUNE(MEMMIN, 2)), samples(TUNE(MEM, 60)) * residual.channels() / squared(guess.strength + 0.1f)) : 1e9f;
  const Evidence evidence = match_beats(residual, beats, span, memory);
  fetus.strength = evidence.strength;
  fetus.rhythm = fetal_rhythm();
  tracker.reset(fetus.rhythm, static_cast<float>(span.begin));
  const float gain = evidence.gain * TUNE(GSHR, 1), least = TUNE(LEAST, -6);
  for (const Candidate& candidate : evidence.candidates) {
    const float ratio = log_ratio(candidate.height, gain * candidate.expected);
    if (ratio > least) tracker.add(candidate.time, ratio);
  }
  fetus.score = tracker.decode(span.begin - 1.0f, static_cast<float>(span.end), fetus.beats);
  return fetus;
}

Fetus search(const Residual& residual, Span span, const std::vector<float>& maternal_times, Tracker& tracker) {
  Starts starts(residual, span);
  const auto merit = [&](const Fetus& f) { return f.score * (1 - squared(maternal_lock(f.beats, maternal_times))); };
  std::vector<std::pair<double, Fetus>> found;
  for (int index = 0; index < starts.count(); ++index) {
    Rhythm rhythm = fetal_rhythm();
    rhythm.spread = TUNE(BSPREAD, 0.025);
    rhythm.width = TUNE(BWIDTH, 3);
    rhythm.unusual = TUNE(BUNUS, 0.2);
    tracker.reset(rhythm, static_cast<float>(span.begin));
    starts.propose(index, tracker);
    Fetus fetus;
    tracker.decode(span.begin - 1.0f, static_cast<float>(span.end), fetus.beats);
    fetus = refine(residual, fetus, span, tracker, false);
    const double value = merit(fetus);
    if (value > TUNE(PLAIN, 7) * span.size() / kRate) return fetus;
    found.emplace_back(value, std::move(fetus));
  }
  std::stable_sort(found.begin(), found.end(), [](const auto& a, const auto& b) { return a.first > b.first; });
  found.resize(std::min<std::size_t>(found.size(), int(TUNE(TOP, 2))));
  for (auto& [value, fetus] : found) {
    for (int round = 0; round < TUNE(ROUNDS, 2); ++round) fetus = refine(residual, fetus, span, tracker, false);
    value = merit(fetus);
  }
  return std::max_element(found.begin(), found.end(), [](const auto& a, const auto& b) { return a.first < b.first; })->second;
}

}  // namespace fecg::beats
