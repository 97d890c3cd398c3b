#include "waveform/runs.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "dsp/biquad.hpp"
#include "dsp/gaps.hpp"

#include "dsp/vector.hpp"

namespace fecg::waveform {
namespace {

constexpr std::size_t kLongestRun = 8;  // beats; a window of half a minute still has enough runs
constexpr std::size_t kWantedRuns = 32;
constexpr double kIrregular =
    0.12;  // of the local median interval; an ectopic is earlier than this
constexpr std::size_t kNeighbours = 7;  // intervals on each side that give that median
constexpr int kNoiseLag = 8;     // samples; differences over 16 ms weigh the band of the waves
constexpr float kNoisyBeat = 4;  // times the median beat's noise power, past which it is dropped
constexpr float kQuietestBeat = 0.5f;  // of that power; no lucky beat gets more weight than this
constexpr int kWanderTaps = 9;         // beats; a Hann window that passes what is under 0.2 Hz
constexpr int kWindow = kBeatSamples;

/// One lead at kBeatRate.
struct GridLead {
  UnsetVector<float> values;
  Vector<dsp::Span> gaps;
  double unit = 0, wander = NAN;
};

double variance(const Times& x) {
  double mean = 0, total = 0;
  for (const double value : x) mean += value / static_cast<double>(x.size());
  for (const double value : x) total += (value - mean) * (value - mean);
  return total / static_cast<double>(x.size());
}

/// Skin and electrodes wander more the slower one looks. Only a filter makes it less than white.
double slow_share(const Times& levels) {
  if (levels.size() < 2 * kWanderTaps) return NAN;
  Times smooth(levels.size() - kWanderTaps + 1);
  double gain = 0;
  for (int k = 0; k < kWanderTaps; ++k) {
    const double tap = 1 - std::cos(2 * dsp::kPi * (k + 1) / (kWanderTaps + 1));
    for (std::size_t i = 0; i < smooth.size(); ++i) smooth[i] += tap * levels[i + k];
    gain += tap * tap;
  }
  return variance(smooth) / (gain * variance(levels));
}

/// The baseline joins the means of successive intervals. All that repeats with the beat has the
/// same mean in each, so unlike a high-pass filter this leaves the T wave as it is.
void remove_baseline(const UnsetVector<double>& x, const Times& marks, GridLead& lead) {
  const auto sample = [&](double at) {
    return static_cast<int>(std::clamp(std::ceil(at), 0.0, static_cast<double>(x.size())));
  };
  Times centres, levels;
  centres.reserve(marks.size()), levels.reserve(marks.size());
  for (std::size_t k = 1; k < marks.size(); ++k) {
    const int first = sample(marks[k - 1]), count = sample(marks[k]) - first;
    if (count == 0) continue;
    centres.push_back(first + (count - 1) / 2.0);
    levels.push_back(Eigen::Map<const Eigen::ArrayXd>(&x[first], count).mean());
  }
  lead.values.resize(x.size());
  for (std::size_t k = 0, n = levels.size(); k <= n; ++k) {
    const std::size_t from = k ? k - 1 : 0, to = std::min(k, n - 1);
    const double level = levels[from], centre = centres[from];
    const double slope = to > from ? (levels[to] - level) / (centres[to] - centre) : 0;
    for (int i = k ? sample(centre) : 0, end = sample(k < n ? centres[k] : INFINITY); i < end; ++i)
      lead.values[i] = static_cast<float>(x[i] - level - slope * (i - centre));
  }
  lead.wander = slow_share(levels);
}

GridLead on_grid(const double* signal, std::size_t samples, double fs, std::size_t count,
                 const Times& marks) {
  GridLead lead;
  const double stride = fs / kBeatRate;
  UnsetVector<double> x(samples);
  lead.unit = dsp::bridge_lead(signal, static_cast<int>(samples), fs, x.data(), lead.gaps);
  for (dsp::Span& gap : lead.gaps)
    gap = {static_cast<int>(gap.begin / stride), static_cast<int>(gap.end / stride)};
  if (stride != 1) {
    const UnsetVector<double> given = std::exchange(x, UnsetVector<double>(count));
    for (std::size_t i = 0; i < count; ++i)
      x[i] = read_between(given.data(), samples, stride * static_cast<double>(i));
  }
  remove_baseline(x, marks, lead);
  return lead;
}

/// Whether beat k comes on time, and the next one too.
bool is_regular(const Times& times, std::size_t k) {
  if (k == 0 || k + 1 >= times.size()) return false;
  Times near;
  near.reserve(2 * kNeighbours);
  for (std::size_t i = k - std::min(k, kNeighbours); i < k + kNeighbours && i + 1 < times.size();
       ++i)
    near.push_back(times[i + 1] - times[i]);
  const double usual = median(std::move(near));
  return usual < kLongestPause && std::abs((times[k] - times[k - 1]) / usual - 1) < kIrregular &&
         std::abs((times[k + 1] - times[k]) / usual - 1) < kIrregular;
}

/// Cuts out each beat, and returns how far it lies from their mean, as a power. It is NaN where the
/// lead is missing. Only `cycle` counts, since the neighbouring beats do not keep their places.
Times cut_beats(const GridLead& lead, const Times& marks, dsp::Span cycle, float* beats) {
  Times power(marks.size(), NAN);
  std::vector<float> mean(kWindow), change(kWindow);
  float seen = 0;
  for (std::size_t b = 0; b < marks.size(); ++b) {
    const int first = static_cast<int>(marks[b]) - static_cast<int>(kBeatMark);
    const auto touches = [&](dsp::Span gap) {
      return gap.begin < first + kWindow && gap.end > first;
    };
    if (std::any_of(lead.gaps.begin(), lead.gaps.end(), touches)) continue;
    const auto taps = catmull_rom(static_cast<float>(marks[b] - std::floor(marks[b])));
    dsp::correlate(&lead.values[first - 1], taps.data(), 4, beats + b * kWindow, kWindow);
    dsp::add_scaled(mean.data(), beats + b * kWindow, 1, kWindow);
    power[b] = 0, ++seen;
  }
  dsp::scale(mean.data(), 1 / std::max(seen, 1.0f), kWindow);
  const int count = cycle.size() - kNoiseLag;
  for (std::size_t b = 0; b < marks.size(); ++b) {
    if (std::isnan(power[b])) continue;
    const float *x = beats + b * kWindow + cycle.begin, *m = &mean[cycle.begin];
    for (int i = 0; i < count; ++i) change[i] = x[i + kNoiseLag] - m[i + kNoiseLag] - x[i] + m[i];
    power[b] += dsp::dot(change.data(), change.data(), count) / count + 1e-30;
  }
  return power;
}

/// One weight for all leads of a beat, so that noise which they share can still be cancelled.
Times beat_weights(const std::vector<Times>& powers) {
  Times weights(powers[0].size()), leads(weights.size());
  for (const Times& power : powers) {
    const double usual = median(power);
    for (std::size_t b = 0; b < power.size(); ++b) {
      if (!std::isnan(power[b])) weights[b] += power[b] / usual, ++leads[b];
    }
  }
  for (std::size_t b = 0; b < weights.size(); ++b) {
    const double power = weights[b] / leads[b];
    weights[b] = power < kNoisyBeat ? 1 / std::max<double>(power, kQuietestBeat) : 0;
  }
  return weights;
}

}  // namespace

std::size_t run_length(std::size_t beats) {
  return std::clamp<std::size_t>(beats / kWantedRuns, 1, kLongestRun);
}

BeatRuns average_runs(const double* signals, std::size_t leads, std::size_t samples, double fs,
                      const Times& times, double start, double stop, std::size_t length) {
  const auto count = static_cast<std::size_t>(static_cast<double>(samples) / fs * kBeatRate + 1e-6);
  Times all, marks, intervals;  // the first two in samples of the grid
  for (std::size_t k = 0; k < times.size(); ++k) {
    const double mark = all.emplace_back(times[k] * kBeatRate);
    if (times[k] < start || times[k] >= stop || mark < kBeatMark + 1 ||
        mark + (kBeatSamples - kBeatMark) + 2 > static_cast<double>(count) || !is_regular(times, k))
      continue;
    marks.push_back(mark), intervals.push_back(times[k] - times[k - 1]);
  }
  BeatRuns out;
  out.leads = leads;
  if (marks.size() < kFewestBeats) return out;

  const double reach = std::min(median(intervals) * kBeatRate, kWindow - 21.0);
  const dsp::Span cycle{static_cast<int>(kBeatMark - 0.4 * reach),
                        static_cast<int>(kBeatMark + 0.6 * reach)};
  UnsetVector<float> beats(leads * marks.size() * kWindow);
  std::vector<Times> powers;
  Times units, wanders;
  for (std::size_t lead = 0; lead < leads; ++lead) {
    const GridLead x = on_grid(signals + lead * samples, samples, fs, count, all);
    powers.push_back(cut_beats(x, marks, cycle, &beats[lead * marks.size() * kWindow]));
    units.push_back(x.unit), wanders.push_back(x.wander);
  }
  const Times weights = beat_weights(powers);
  std::vector<std::size_t> kept;
  for (std::size_t b = 0; b < marks.size(); ++b) {
    if (weights[b] > 0) kept.push_back(b);
  }

  const std::size_t runs = (kept.size() + length - 1) / length;
  const double wander = median(wanders);
  out.means.resize(runs * leads * kWindow);
  for (std::size_t r = 0; r < runs; ++r) {
    const std::size_t *first = &kept[kept.size() * r / runs],
                      *last = kept.data() + kept.size() * (r + 1) / runs;
    BeatRuns::Run run{0, 0, static_cast<double>(last - first), wander};
    for (const auto* b = first; b < last; ++b) {
      run.time += marks[*b] / kBeatRate / run.count;
      run.interval += intervals[*b] / run.count;
    }
    out.runs.push_back(run);
    for (std::size_t lead = 0; lead < leads; ++lead) {
      float* mean = &out.means[(r * leads + lead) * kWindow];
      double mass = 0, power = 0;
      for (const auto* b = first; b < last; ++b) {
        if (std::isnan(powers[lead][*b])) continue;
        dsp::add_scaled(mean, &beats[(lead * marks.size() + *b) * kWindow],
                        static_cast<float>(weights[*b]), kWindow);
        mass += weights[*b], power += weights[*b] * weights[*b] * powers[lead][*b];
      }
      if (mass > 0) dsp::scale(mean, static_cast<float>(1 / mass), kWindow);
      out.levels.push_back({units[lead], mass > 0 ? units[lead] * (std::sqrt(power) / mass) : NAN});
    }
  }
  return out;
}

}  // namespace fecg::waveform
