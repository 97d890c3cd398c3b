#include "detector/stages/mother.hpp"

#include <algorithm>
#include <cmath>

#include "detector/stages/ectopics.hpp"
#include "detector/stages/mean_beat.hpp"
#include "dsp/rank_filter.hpp"
#include "dsp/vector.hpp"

namespace fecg::stages {
namespace {

constexpr float kVisible = 3.5f;     // her least height, in standard deviations of all else
constexpr float kUnmistakable = 10;  // the height at which her rhythm may be as erratic as it likes
constexpr float kErratic = 0.1f;     // median change of the log interval
constexpr float kMostGain = 25;      // of evidence over size: her QRS varies however clean the lead

// Tracks the peaks of `x`, each with the evidence that weigh(time, height) gives it.
template <class Weigh>
Vector<float> track(const float* x, int n, Tracker& tracker, const Weigh& weigh) {
  UnsetVector<int> peaks(dsp::peak_room(n));
  peaks.resize(dsp::find_peaks(x, 0, n, kLeastSize, peaks.data()));
  tracker.reset(maternal_prior(), 0);
  for (std::size_t i = 0; i < peaks.size(); ++i) {
    const int t = peaks[i];
    const auto beaten_by = [&](std::size_t j) {
      return j < peaks.size() && std::abs(peaks[j] - t) < kRinging && x[peaks[j]] > x[t];
    };
    if (beaten_by(i - 1) || beaten_by(i + 1)) continue;
    const auto [offset, height] = dsp::vertex(x + t);
    tracker.add(t + offset, weigh(t, height));
  }
  Train train;
  tracker.conclude({0, n}, train.beats);
  return train.likely_times();
}

// The smoothed energy of all leads, scaled so that her typical beat reaches 1.
void band_energy(const MaternalBand& band, float* out) {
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
  const Vector<float> taps = hann(kEnergySmoothing);
  dsp::correlate(energy[0] - kEnergySmoothing / 2, taps.data(), kEnergySmoothing, out, n);
  Vector<float> tops;
  for (int c = 0; c + kStretch <= cells; c += kStretch) {
    const float top = dsp::max_abs(out + c * kCell, kStretch * kCell);
    if (top > 0) tops.push_back(top);
  }
  const float typical = dsp::quantile(tops.data(), static_cast<int>(tops.size()), 0.5f);
  dsp::scale(out, typical > 0 ? 1 / typical : 0, n);
}

// The mean beat of each lead, taken again without the beats that are far from it.
dsp::Rows typical_shape(const MaternalBand& band, const Vector<float>& beats) {
  const int leads = band.signal.rows(), count = static_cast<int>(beats.size()),
            cells = band.weight.length();
  dsp::Rows shape(leads, kMaternalShape, 0);
  Vector<float> keep(count, 1), distance(count), sorted;
  for (int round = 0; round < 3; ++round) {
    Vector<float> total(count, 1e-20f);
    std::fill(distance.begin(), distance.end(), 0.0f);
    for (int lead = 0; lead < leads; ++lead) {
      using Qrs = Eigen::Array<float, kMaternalShape, 1>;
      const auto window = [&](int b) {
        return Qrs::Map(band.signal[lead] + nearest(beats[b]) - kMaternalShape / 2);
      };
      const auto weight = [&](int b) { return band.weight[lead][slot(beats[b], kCell, cells)]; };
      float mass = 1e-20f;
      Qrs mean = Qrs::Zero();
      for (int b = 0; b < count; ++b)
        mean += keep[b] * weight(b) * window(b), mass += keep[b] * weight(b);
      Qrs::Map(shape[lead]) = mean *= 1 / mass;
      for (int b = 0; b < count && round < 2; ++b)
        distance[b] += weight(b) * (window(b) - mean).square().sum(), total[b] += weight(b);
    }
    for (int b = 0; b < count; ++b) distance[b] /= total[b];
    sorted = distance;
    const float usual = dsp::quantile(sorted.data(), count, 0.5f);
    for (int b = 0; b < count; ++b) keep[b] = distance[b] <= usual;
  }
  return shape;
}

// The size of her shape at each sample, by weighted least squares over the leads.
void matched_output(const MaternalBand& band, const dsp::Rows& shape, Span span, float* out) {
  const int leads = band.signal.rows(), n = band.signal.length();
  Vector<float> taps(leads * kMaternalShape), energy(leads);
  for (int lead = 0; lead < leads; ++lead)
    energy[lead] = dsp::dot(shape[lead], shape[lead], kMaternalShape);
  for (int c = span.begin / kCell; c * kCell < span.end; c += 2) {
    float total = 1e-20f;
    const auto weight = [&](int lead) {
      return std::min(band.weight[lead][c],
                      band.weight[lead][std::min(c + 1, band.weight.length() - 1)]);
    };
    for (int lead = 0; lead < leads; ++lead) total += weight(lead) * energy[lead];
    for (int lead = 0; lead < leads; ++lead) {
      const float gain = weight(lead) / total;
      for (int k = 0; k < kMaternalShape; ++k)
        taps[lead * kMaternalShape + k] = gain * shape[lead][k];
    }
    dsp::correlate(band.signal[0] + c * kCell - kMaternalShape / 2, band.signal.stride(), leads,
                   taps.data(), kMaternalShape, out + c * kCell,
                   std::min(2 * kCell, n - c * kCell));
  }
}

Vector<float> cell_noise(const float* match, int n) {
  const int cells = cell_count(n);
  dsp::Rows power(1, cells, 8);
  dsp::cell_power(match, kCell, power[0], cells);
  for (int k = 1; k <= kNoiseCells / 2; ++k)
    power[0][-k] = power[0][k], power[0][cells - 1 + k] = power[0][cells - 1 - k];
  Vector<float> noise(cells);
  noise_between(power[0] - kNoiseCells / 2, noise.data(), cells);
  return noise;
}

// Noise has a best rhythm too, but it is either faint or erratic.
bool is_heart(const Vector<float>& times, float strength) {
  return times.size() >= 4 && strength > kVisible &&
         (!is_erratic(times) || strength > kUnmistakable);
}

}  // namespace

Vector<float> Mother::times() const {
  Vector<float> all(normal.size() + ectopic.size());
  std::merge(normal.begin(), normal.end(), ectopic.begin(), ectopic.end(), all.begin());
  return all;
}

void noise_between(const float* powers, float* noise, int count) {
  dsp::rank_filter<kNoiseCells, 4>(powers, noise, count);
  dsp::scale(noise, 2, count);  // the fifth least of fifteen is about half the mean
}

bool is_erratic(const Vector<float>& times) {
  Vector<float> changes;
  for (std::size_t i = 2; i < times.size(); ++i) {
    changes.push_back(
        std::abs(std::log((times[i] - times[i - 1]) / (times[i - 1] - times[i - 2]))));
  }
  return dsp::quantile(changes.data(), static_cast<int>(changes.size()), 0.5f) >= kErratic;
}

IntervalPrior maternal_prior() {
  IntervalPrior prior{};
  prior.shortest = samples(0.3), prior.longest = samples(2.2);
  prior.usual_low = samples(0.45), prior.usual_high = samples(1.3);  // 133 to 46 bpm
  prior.unusual = 0.3f;
  prior.spread = 0.04f;
  prior.irregular = 0.05f;
  prior.width = 4;
  prior.lapse = 1e-3f;
  return prior;
}

float maternal_evidence(float size, float noise) {
  const float capped = std::min(size, 1.1f) + 0.05f * std::min(size, 2.0f);
  return (capped - 0.5f) / (noise + 1 / kMostGain);
}

float qrs_frequency(const dsp::Rows& signal, int count, const MaternalBand& band,
                    const Vector<float>& times) {
  return frequency_of(mean_beat(signal, count, band.trust, kCell, certain_beats(times)));
}

bool MotherSearch::run(Effort& effort) {
  const int n = leads_.length(), blocks = block_count(n);
  script_.resume(effort);
  script_.once(blocks / 2, [&] { work_ = dsp::Rows(1, n, kMargin), band_energy(band_, work_[0]); });
  script_.once(blocks / 4, [&] {
    mother_.normal = loud_ = track(work_[0], n, tracker_, [](int, float energy) {
      return maternal_evidence(energy + 0.1f, 0.01f);
    });
  });
  for (int round = 0; round < rounds_; ++round) {
    script_.once(blocks / 8, [&] { shape_ = typical_shape(band_, mother_.normal); });
    script_.across({0, n}, kBlock, [&](Span span) {
      matched_output(band_, shape_, span, work_[0]);
      return block_count(span.size()) * leads_.count() / 4;
    });
    script_.once(blocks / 2, [&] {
      noise_ = cell_noise(work_[0], n);
      const std::size_t before = mother_.normal.size();
      mother_.normal = track(work_[0], n, tracker_, [&](int t, float size) {
        return maternal_evidence(size, noise_[t / kCell]);
      });
      if (mother_.normal.size() != before) rounds_ = 2;
    });
  }
  script_.once(blocks / 8, [&] { mother_ = vetted(); });
  return script_.is_done();
}

Mother MotherSearch::vetted() {
  const float strength =
      1 / std::sqrt(dsp::quantile(noise_.data(), static_cast<int>(noise_.size()), 0.3f) + 1e-6f);
  const auto frequency = [&](const Vector<float>& times) {
    return qrs_frequency(leads_.signal, leads_.count(), band_, times);
  };
  const float usual = frequency(mother_.normal);
  if (usual > kNarrowest) return {};
  // A second shape that is narrow is the fetus.
  Mother split = mother_;
  split_ectopics(band_, shape_, loud_, split);
  if (frequency(split.ectopic) < std::max(usual, kNarrow)) mother_ = std::move(split);
  return is_heart(mother_.normal, strength) ? mother_ : Mother{};
}

}  // namespace fecg::stages
