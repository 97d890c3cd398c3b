#include "detector/stages/maternal_band.hpp"

#include <algorithm>
#include <cmath>

#include "dsp/biquad.hpp"
#include "dsp/rank_filter.hpp"
#include "dsp/vector.hpp"

namespace fecg::stages {
namespace {

constexpr float kChestPreference = 100;
constexpr float kCleanEnough = 0.08f;  // noise over her QRS under which leads count alike
constexpr float kSound = 0.75f;        // quality of a chest lead that shows her plainly
constexpr float kHalfQuality = 0.15f;  // the same ratio, where quality is 0.5

void noise_power(const float* y, const float* present, int cells, float* noise) {
  dsp::Rows power(1, cells, 8);
  dsp::cell_power(y, kCell, power[0], cells);
  for (int c = -3; c < cells + 3; ++c) power[0][c] = present[c] < 0.9f ? kOff : power[0][c];
  noise_under_beats(power[0] - kQuietCells / 2, noise, cells);
}

float quiet_level(const float* noise, int cells) {
  Vector<float> values;
  for (int c = 0; c < cells; c += 2) {
    if (noise[c] < kOff) values.push_back(noise[c]);
  }
  return dsp::quantile(values.data(), static_cast<int>(values.size()), 0.3f);
}

// The median of the tallest sample of each stretch in which the lead is sound.
float qrs_height(const float* y, const float* present, const float* noise, float quiet, int cells) {
  Vector<float> tops;
  for (int c = 0; c + kStretch <= cells; c += kStretch) {
    const bool sound =
        dsp::sum(present + c, kStretch) > 0.6f * kStretch && noise[c + kStretch / 2] <= 16 * quiet;
    if (sound) tops.push_back(dsp::max_abs(y + c * kCell, kStretch * kCell));
  }
  return dsp::quantile(tops.data(), static_cast<int>(tops.size()), 0.5f);
}

}  // namespace

Vector<float> hann(int width) {
  Vector<float> taps(width);
  for (int k = 0; k < width; ++k) {
    taps[k] =
        (1 - std::cos(static_cast<float>(2 * dsp::kPi) * (k + 1) / (width + 1))) / (width + 1);
  }
  return taps;
}

void noise_under_beats(const float* powers, float* noise, int count) {
  dsp::rank_filter<kQuietCells, 2>(powers, noise, count);
}

Standing standing(float noise, float quiet, bool is_chest) {
  const float usual = 4 * quiet + 1e-4f, bounded = std::min(noise, 1e12f);
  const float quality = 1 / (1 + bounded / squared(kHalfQuality));
  // A chest lead earns its preference by showing her plainly.
  const float preference = is_chest ? kChestPreference * squared(squared(squared(quality))) : 1;
  return {preference / (bounded + squared(kCleanEnough)), usual / std::max(usual, bounded),
          quality};
}

MaternalBand maternal_band(const Leads& leads) {
  const int n = leads.length(), cells = cell_count(n);
  const dsp::Rows per_cell(leads.count(), cells, 0);
  MaternalBand band{dsp::Rows::unset(leads.count(), n, kMargin), per_cell, per_cell, per_cell};
  const Vector<float> taps = hann(kSmoothing);
  Vector<float> noise(cells);
  for (int lead = 0; lead < leads.count(); ++lead) {
    float* y = band.signal[lead];
    const float* present = leads.present[lead];
    dsp::correlate(leads.signal[lead] - kSmoothing / 2, taps.data(), kSmoothing, y, n);
    noise_power(y, present, cells, noise.data());
    const float quiet = quiet_level(noise.data(), cells);
    const float height = qrs_height(y, present, noise.data(), quiet, cells);
    if (!(height > 1e-6f)) continue;

    const float gain = 1 / height;
    const bool is_chest = lead >= leads.abdominal;
    for (int t = 0; t < n; ++t) y[t] = std::min(std::max(y[t] * gain, -2.0f), 2.0f);
    for (int c = 0; c < cells; ++c) {
      const float on = present[c] > 0.5f && noise[c] < kOff ? 1.0f : 0.0f;
      const Standing now = standing(noise[c] * gain * gain, quiet * gain * gain, is_chest);
      band.weight[lead][c] = on * now.weight;
      band.trust[lead][c] = on * now.trust;
      band.quality[lead][c] = on * now.quality;
    }
    if (!is_chest) continue;
    const float* quality = band.quality[lead];
    band.chest_is_sound |= dsp::sum(quality, cells) > kSound * cells;
    // One that seldom shows her has nothing to add to the abdominal leads.
    if (4 * std::count_if(quality, quality + cells, [](float q) { return q > kSound; }) >= cells)
      continue;
    for (dsp::Rows* rows : {&band.weight, &band.trust, &band.quality})
      std::fill_n((*rows)[lead], cells, 0.0f);
  }
  return band;
}

}  // namespace fecg::stages
