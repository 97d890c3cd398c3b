#include "detector/stages/glimpse.hpp"

#include "dsp/vector.hpp"

namespace fecg::stages {
namespace {

constexpr int kWidth = 6;     // samples that hold most of a QRS's energy
constexpr float kTall = 4;    // standard deviations of that energy in noise
constexpr float kApart = 10;  // samples within which two spikes are one
constexpr float kSteady = 2;  // samples by which an interval may differ from the last
constexpr float kShortest = samples(0.25), kLongest = samples(0.7);
constexpr float kLeastRate = 0.3f / kRate, kLeastShare = 0.25f;  // of spikes that keep time

// How long after the nearest of `times` a time comes.
float lag(const Vector<float>& times, float time) {
  const auto next = std::lower_bound(times.begin(), times.end(), time);
  const float until = next == times.end() ? INFINITY : *next - time;
  const float since = next == times.begin() ? INFINITY : time - next[-1];
  return since < until ? since : -until;
}

Vector<float> unexplained_spikes(const Residual& residual, Span span, const Vector<float>& known) {
  const float usual = static_cast<float>(kWidth * residual.channels());
  const float box[kWidth] = {1, 1, 1, 1, 1, 1};
  dsp::Rows energy(1, span.size(), 8);
  dsp::correlate(residual.energy[0] + span.begin - kWidth / 2, box, kWidth, energy[0], span.size());
  UnsetVector<int> peaks(dsp::peak_room(span.size()));
  peaks.resize(dsp::find_peaks(energy[0], 0, span.size(), usual + kTall * std::sqrt(2 * usual),
                               peaks.data()));
  Vector<float> spikes;
  float last = 0;
  for (const int t : peaks) {
    const auto time = static_cast<float>(span.begin + t);
    if (std::abs(lag(known, time)) < kApart) continue;
    if (!spikes.empty() && time < spikes.back() + kApart) {
      if (energy[0][t] < last) continue;
      spikes.pop_back();
    }
    spikes.push_back(time), last = energy[0][t];
  }
  return spikes;
}

}  // namespace

// Counts the spikes that lie halfway between two others, as those of a rhythm do.
bool glimpses_another(const Residual& residual, Span span, const Vector<float>& fetal_times,
                      const Vector<float>& maternal_times) {
  const Vector<float> spikes = unexplained_spikes(residual, span, fetal_times);
  int steady = 0;
  for (std::size_t i = 1; i < spikes.size(); ++i) {
    for (std::size_t j = i; j-- > 0 && spikes[i] - spikes[j] < kLongest;) {
      const float first = spikes[j], last = 2 * spikes[i] - first;
      if (spikes[i] - first < kShortest || std::abs(lag(spikes, last)) > kSteady) continue;
      const auto in_step = [&](const Vector<float>& times) {
        return std::abs(lag(times, first) - lag(times, last)) <= kSteady;
      };
      if (in_step(fetal_times) || in_step(maternal_times)) continue;
      ++steady;
      break;
    }
  }
  return steady > std::max(kLeastRate * span.size(), kLeastShare * spikes.size());
}

}  // namespace fecg::stages
