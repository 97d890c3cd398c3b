#include "beats/mother.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "dsp/biquad.hpp"
#include "dsp/vector.hpp"

namespace fecg::beats {
namespace {

constexpr int kShape = 32;    // samples of her QRS template
constexpr int kStretch = 12;  // cells (1.5 s) that are sure to hold one of her beats

Rhythm maternal_rhythm() {
  return {samples(0.3), samples(2.2), samples(0.5), samples(1.3), 0.3f, TUNE(MSPREAD, 0.05), TUNE(MIRR, 0.05), TUNE(MWIDTH, 8), 1e-3f};
}

struct Band {
  dsp::Rows signal;  // scaled so that her QRS is 1 tall
  dsp::Rows weight;  // of each lead in each cell
};

std::vector<float> hann(int width) {
  std::vector<float> taps(width);
  for (int k = 0; k < width; ++k) {
    taps[k] = static_cast<float>(1 - std::cos(2 * dsp::kPi * (k + 1) / (width + 1))) / (width + 1);
  }
  return taps;
}

Band maternal_band(const Leads& leads, int first_chest, int smoothing, Mother& mother) {
  const int n = leads.length(), cells = cell_count(n);
  Band band{dsp::Rows(leads.count(), n, kMargin), dsp::Rows(leads.count(), cells, 8)};
  mother.trust = mother.noise = band.weight;
  mother.clarity.assign(leads.count(), 0);
  const std::vector<float> taps = hann(smoothing);
  dsp::Rows power(1, cells, 8);
  std::vector<float> values;
  for (int lead = 0; lead < leads.count(); ++lead) {
    float *y = band.signal[lead], *noise = mother.noise[lead];
    const float* present = leads.present[lead];
    dsp::correlate(leads.signal[lead] - smoothing / 2, taps.data(), smoothing, y, n);
    dsp::cell_power(y, kCell, power[0], cells);
    for (int c = -3; c < cells + 3; ++c) {
      if (present[c] < 0.9f) power[0][c] = 1e20f;
    }
    dsp::rank_filter(power[0] - 3, 7, 2, noise, cells);

    values.clear();
    for (int c = 0; c < cells; ++c) {
      if (noise[c] < 1e20f) values.push_back(noise[c]);
    }
    const float quiet = dsp::quantile(values.data(), static_cast<int>(values.size()), 0.3f);
    values.clear();
    for (int c = 0; c + kStretch <= cells; c += kStretch) {
      const bool sound = dsp::sum(present + c, kStretch) > 0.9f * kStretch && noise[c + kStretch / 2] <= 16 * quiet;
      if (sound) values.push_back(dsp::max_abs(y + c * kCell, kStretch * kCell));
    }
    const float height = dsp::quantile(values.data(), static_cast<int>(values.size()), 0.5f);
    if (!(height > 0)) {
      std::fill_n(noise, cells, 1e20f);
      continue;
    }
    const float gain = 1 / height;
    for (int t = 0; t < n; ++t) y[t] = std::min(std::max(y[t] * gain, -2.0f), 2.0f);
    mother.clarity[lead] = height / std::sqrt(quiet + squared(1e-4f * height));
    const float preference = lead >= first_chest ? 100 : 1, floor = squared(TUNE(MFLOOR, 0.08));
    for (int c = 0; c < cells; ++c) {
      const float whole = present[c] > 0.5f ? 1.0f : 0.0f;
      mother.trust[lead][c] = whole * std::min(1.0f, (4 * quiet + squared(0.01f * height)) / (noise[c] + 1e-20f));
      noise[c] = whole ? std::min(noise[c] / squared(height), 1e20f) : 1e20f;
      band.weight[lead][c] = whole * preference / (noise[c] + floor);
    }
  }
  return band;
}

double track(const float* match, int n, float threshold, float gain, Tracker& tracker, std::vector<Beat>& beats) {
  std::vector<int> peaks(n / 2 + 2);
  peaks.resize(dsp::find_peaks(match, 0, n, 0.15f, peaks.data()));
  tracker.reset(maternal_rhythm(), 0);
  for (std::size_t i = 0; i < peaks.size(); ++i) {
    const int t = peaks[i];
    const auto beaten_by = [&](std::size_t j) {
      return j < peaks.size() && std::abs(peaks[j] - t) < samples(0.1) && match[peaks[j]] > match[t];
    };
    if (beaten_by(i - 1) || beaten_by(i + 1)) continue;
    const auto [offset, height] = dsp::vertex(match + t);
    tracker.add(t + offset, gain * (std::min(height, 1.1f) + 0.05f * std::min(height, 2.0f) - threshold));
  }
  const double score = tracker.decode(-1, static_cast<float>(n), beats);
  beats.erase(std::remove_if(beats.begin(), beats.end(), [](const Beat& b) { return b.chance < 0.5f; }), beats.end());
  return score;
}

void band_energy(const Band& band, float* out) {
  const int n = band.signal.length(), cells = band.weight.length();
  dsp::Rows energy(1, n, kMargin);
  for (int c = 0; c < cells; ++c) {
    float total = 1e-20f;
    for (int lead = 0; lead < band.signal.rows(); ++lead) total += band.weight[lead][c];
    float* e = energy[0] + c * kCell;
    for (int lead = 0; lead < band.signal.rows(); ++lead) {
      const float* y = band.signal[lead] + c * kCell;
      const float share = band.weight[lead][c] / total;
      for (int k = 0; k < kCell; ++k) e[k] += share * std::min(y[k] * y[k], 2.0f);
    }
  }
  const std::vector<float> taps = hann(31);
  dsp::correlate(energy[0] - 15, taps.data(), 31, out, n);
  std::vector<float> tops;
  for (int c = 0; c + kStretch <= cells; c += kStretch) {
    const float top = dsp::max_abs(out + c * kCell, kStretch * kCell);
    if (top > 0) tops.push_back(top);
  }
  const float typical = dsp::quantile(tops.data(), static_cast<int>(tops.size()), 0.5f);
  dsp::scale(out, typical > 0 ? 1 / typical : 0, n);
}

// The mean beat of each lead, taken again without the beats that are far from it.
dsp::Rows typical_shape(const Band& band, const std::vector<Beat>& beats) {
  const int leads = band.signal.rows(), count = static_cast<int>(beats.size()), cells = band.weight.length();
  dsp::Rows shape(leads, kShape, 0);
  std::vector<float> keep(count, 1), distance(count), sorted;
  for (int round = 0; round < 3; ++round) {
    std::vector<float> total(count, 1e-20f);
    std::fill(distance.begin(), distance.end(), 0.0f);
    for (int lead = 0; lead < leads; ++lead) {
      const auto window = [&](int b) { return band.signal[lead] + nearest(beats[b].time) - kShape / 2; };
      const auto weight = [&](int b) { return band.weight[lead][slot(beats[b].time, kCell, cells)]; };
      float mass = 1e-20f;
      std::fill_n(shape[lead], kShape, 0.0f);
      for (int b = 0; b < count; ++b) {
        dsp::add_scaled(shape[lead], window(b), keep[b] * weight(b), kShape);
        mass += keep[b] * weight(b);
      }
      dsp::scale(shape[lead], 1 / mass, kShape);
      for (int b = 0; b < count && round < 2; ++b) {
        float misfit[kShape];
        for (int k = 0; k < kShape; ++k) misfit[k] = window(b)[k] - shape[lead][k];
        distance[b] += weight(b) * dsp::dot(misfit, misfit, kShape);
        total[b] += weight(b);
      }
    }
    for (int b = 0; b < count; ++b) distance[b] /= total[b];
    sorted = distance;
    const float usual = dsp::quantile(sorted.data(), count, 0.5f);
    for (int b = 0; b < count; ++b) keep[b] = distance[b] <= usual;
  }
  return shape;
}

void matched_output(const Band& band, const dsp::Rows& shape, float* out) {
  const int leads = band.signal.rows(), n = band.signal.length();
  std::vector<float> taps(leads * kShape), energy(leads);
  for (int lead = 0; lead < leads; ++lead) energy[lead] = dsp::dot(shape[lead], shape[lead], kShape);
  for (int c = 0; c < band.weight.length(); c += 2) {
    float total = 1e-20f;
    const auto weight = [&](int lead) { return std::min(band.weight[lead][c], band.weight[lead][std::min(c + 1, band.weight.length() - 1)]); };
    for (int lead = 0; lead < leads; ++lead) total += weight(lead) * energy[lead];
    for (int lead = 0; lead < leads; ++lead) {
      const float gain = weight(lead) / total;
      for (int k = 0; k < kShape; ++k) taps[lead * kShape + k] = gain * shape[lead][k];
    }
    dsp::correlate(band.signal[0] + c * kCell - kShape / 2, band.signal.stride(), leads, taps.data(), kShape, out + c * kCell, std::min(2 * kCell, n - c * kCell));
  }
}

}  // namespace

std::vector<float> Mother::times() const {
  std::vector<float> all(normal.size() + ectopic.size());
  std::merge(normal.begin(), normal.end(), ectopic.begin(), ectopic.end(), all.begin());
  return all;
}

Mother find_mother(const Leads& leads, int first_chest, Tracker& tracker, int variant) {
  Mother mother;
  const int n = leads.length();
  const Band band = maternal_band(leads, first_chest, variant ? int(TUNE(MSMOOTH2, 21)) : int(TUNE(MSMOOTH, 11)), mother);
  dsp::Rows match(1, n, kMargin);
  std::vector<Beat> beats;
  band_energy(band, match[0]);
  track(match[0], n, 0.4f, 20, tracker, beats);
  for (int round = 0; round < TUNE(MROUNDS, 2); ++round) {
    matched_output(band, typical_shape(band, beats), match[0]);
    mother.score = track(match[0], n, 0.5f, TUNE(MGAIN, 20), tracker, beats);
  }
  for (const Beat& beat : beats) mother.normal.push_back(beat.time);
  return mother;
}

}  // namespace fecg::beats
