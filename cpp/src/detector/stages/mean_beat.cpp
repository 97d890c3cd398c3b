#include "detector/stages/mean_beat.hpp"

#include <cmath>

#include "detector/stages/timebase.hpp"
#include "dsp/biquad.hpp"
#include "dsp/shift.hpp"
#include "dsp/vector.hpp"

namespace fecg::stages {
namespace {

float product(const dsp::Rows& one, const dsp::Rows& other, int shift = 0) {
  float total = 0;
  for (int row = 0; row < one.rows(); ++row)
    total += dsp::dot(one[row], other[row] + shift, kMeanBeat);
  return total;
}

}  // namespace

dsp::Rows mean_beat(const dsp::Rows& signal, int count, const dsp::Rows& trust, int trust_step,
                    const Vector<Beat>& beats) {
  constexpr float kFade = 6;  // samples at each end
  dsp::Rows mean(count, kMeanBeat, 8);
  Vector<float> mass(count, 0.1f);
  for (const Beat& beat : beats) {
    const dsp::Shift<kMeanBeat> shift(beat.time - kMeanBeat / 2);
    const int place = slot(beat.time, trust_step, trust.length());
    for (int row = 0; row < count; ++row) {
      const float weight = beat.weight * trust[row][place];
      shift.add(signal[row], weight, mean[row]);
      mass[row] += weight;
    }
  }
  for (int row = 0; row < count; ++row) {
    for (int k = 0; k < kMeanBeat; ++k)
      mean[row][k] *= std::min(1.0f, (std::min(k, kMeanBeat - 1 - k) + 0.5f) / kFade) / mass[row];
  }
  return mean;
}

void add_beats(const float* mean, const Vector<Beat>& beats, float gain, float* x) {
  for (const Beat& beat : beats) {
    const int whole = static_cast<int>(std::floor(beat.time));
    dsp::Shift<kMeanBeat>(whole - beat.time)
        .add(mean, gain * beat.weight, x + whole - kMeanBeat / 2);
  }
}

// Squaring the energy favours the tallest wave, which noise and the P and T waves cannot shift.
float centre_of(const dsp::Rows& mean) {
  float moment = 0, mass = 1e-30f;
  for (int k = 0; k < kMeanBeat; ++k) {
    float energy = 0;
    for (int row = 0; row < mean.rows(); ++row) energy += squared(mean[row][k]);
    moment += (k - kMeanBeat / 2) * energy * energy;
    mass += energy * energy;
  }
  return moment / mass;
}

float frequency_of(const dsp::Rows& mean) {
  const float energy = product(mean, mean) + 1e-20f, lagged = product(mean, mean, 1);
  return static_cast<float>(std::acos(std::clamp(lagged / energy, -1.0f, 1.0f)) * kRate /
                            (2 * dsp::kPi));
}

float height_of(const dsp::Rows& mean) { return std::sqrt(product(mean, mean)); }

float likeness_of(const dsp::Rows& one, const dsp::Rows& other) {
  float best = 0;
  for (int shift = -3; shift <= 3; ++shift) best = std::max(best, product(one, other, shift));
  return best / (height_of(one) * height_of(other) + 1e-30f);
}

Vector<Beat> certain_beats(const Vector<float>& times) {
  Vector<Beat> beats;
  beats.reserve(times.size());
  for (const float time : times) beats.push_back({time, 0, 1, 1, 0, 0});
  return beats;
}

}  // namespace fecg::stages
