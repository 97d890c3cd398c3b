#include "detector/stages/evidence.hpp"

#include <algorithm>
#include <cmath>

#include "detector/stages/mean_beat.hpp"
#include "dsp/shift.hpp"
#include "dsp/sum_each.hpp"
#include "dsp/vector.hpp"

namespace fecg::stages {
namespace {

using dsp::if_positive;
using Vec = dsp::Wide<float>;
using Window = Eigen::Array<float, kMatched, 1>;
constexpr int kSize = dsp::kWide<float>;
constexpr int kMostPeaks = (dsp::peak_room(kBlock) + kSize - 1) / kSize * kSize;  // in a block

constexpr float kLasting = 0.02f;        // weight of a beat however far, so a template never dies
constexpr float kLeastPeak = 0.01f;      // of the output, over a whole beat's in quiet noise
constexpr float kLeastVariance = 1e-6f;  // of the output, under which every channel is off
constexpr float kLeastShare = 0.05f;     // of a candidate's height, over the expected
constexpr float kShapeSlack = 1.1f;      // a beat has this much more energy than the template finds

constexpr float kMatchShare = 0.55f;  // of a beat's height, that another spike of its shape reaches
constexpr float kMatchHeight = 3;     // standard deviations, likewise
constexpr float kRinging = 8;         // samples within which a lower peak is a side lobe

// For each block, each channel's template followed by its weight, padded to whole packs.
constexpr int kEntry = kTemplate + 8;

dsp::Rows local_templates(const Residual& residual, const Vector<Beat>& beats, float memory) {
  const int channels = residual.channels(), blocks = residual.blocks(), size = channels * kEntry;
  dsp::Rows own(blocks, size, 0), others(blocks, size, 0);
  for (const Beat& beat : beats) {
    if (beat.weight == 0) continue;
    const int b = slot(beat.time + 0.5f, kBlock, blocks);
    const dsp::Shift<kTemplate> shift(beat.time - kTemplateLead);
    for (int c = 0; c < channels; ++c) {
      const float weight = beat.weight * residual.trust[c][b];
      shift.add(residual.raw[c], weight, own[b] + c * kEntry);
      own[b][c * kEntry + kTemplate] += weight;
    }
  }
  const float decay = std::exp(-kBlock / memory);
  using Entry = Eigen::Array<float, kEntry, 1>;
  for (int k = 0; k < size; k += kEntry) {
    for (const int direction : {1, -1}) {
      Entry recent = Entry::Zero(), all = recent;
      for (int b = direction > 0 ? 0 : blocks - 1; b >= 0 && b < blocks; b += direction) {
        const Entry added = Entry::Map(own[b] + k);
        Entry::Map(others[b] + k) += recent + kLasting * all;
        recent = decay * recent + added, all += added;
      }
    }
  }
  for (int b = 0; b < blocks; ++b) {
    for (int c = 0; c < channels; ++c) {
      float* entry = others[b] + c * kEntry;
      dsp::scale(entry, 1 / (entry[kTemplate] + 0.02f), kTemplate);
    }
  }
  return others;
}

EIGEN_ALWAYS_INLINE auto window_at(const float* x, int time) {
  return Window::Map(x + time - kMatchedLead);
}

// The precision that is left by the unexplained energy of a window with so many samples `on`.
template <class V>
V calm_of(const V& rest, const V& on) {
  constexpr float kChance = 1.5f;  // unexplained power that chance often gives
  const V usual = kChance * on.max(1.0f);
  return usual / usual.max(rest);
}

float excess_between(const Vector<Beat>& beats, Vector<float> probes) {
  for (const Beat& beat : beats) {
    const int before = static_cast<int>(std::floor(beat.time / kProbeStep));
    for (const int probe : {before, before + 1}) {
      if (probe >= 0 && probe < static_cast<int>(probes.size())) probes[probe] = -1;
    }
  }
  probes.erase(std::remove(probes.begin(), probes.end(), -1.0f), probes.end());
  return dsp::quantile(probes.data(), static_cast<int>(probes.size()), 0.5f) / kMedianSquare;
}

Span blocks_of(Span span) { return {span.begin / kBlock, block_count(span.end)}; }

// Adds the candidates of some blocks. Their templates are `per_block` apart, and their channels
// `per_channel`.
void match(const Residual& residual, const float* templates, std::ptrdiff_t per_block,
           std::ptrdiff_t per_channel, Span span, Span blocks, Evidence& evidence, float* probes) {
  evidence.candidates.reserve(span.size() / 3);  // growing would need room for two lists
  MatchedFilter filter;
  for (int b = blocks.begin; b < blocks.end; ++b) {
    filter.set(templates + b * per_block, per_channel, residual.channels(), residual.filters[b]);
    filter.find(residual, {std::max(span.begin, b * kBlock), std::min(span.end, (b + 1) * kBlock)},
                evidence.candidates, probes);
  }
  evidence.bandwidths[0] = filter.bandwidth();
}

Vector<float> no_probes(const Residual& residual) {
  return Vector<float>(residual.length() / kProbeStep + 1, -1);
}

void deflate(Evidence& evidence, const Vector<Beat>& beats, Vector<float> probes) {
  evidence.excess = excess_between(beats, std::move(probes));
  for (Candidate& candidate : evidence.candidates) candidate.deflate(evidence.excess);
}

void measure_gain(Evidence& evidence, const Vector<Beat>& beats) {
  float seen = 0, expected = 1e-9f, mass = 1e-9f;
  auto next = evidence.candidates.begin();
  const auto end = evidence.candidates.end();
  for (const Beat& beat : beats) {
    while (next != end && next->time < beat.time - 2) ++next;
    if (next == end) break;
    const bool found = next->time <= beat.time + 2;
    seen += found * beat.weight * std::min(next->height, 2 * next->expected);
    expected += beat.weight * next->expected;
    mass += beat.weight;
  }
  evidence.gain = seen / expected;
  evidence.strength = seen / mass;
}

}  // namespace

bool is_match(const Candidate& candidate, float gain) {
  return candidate.height > std::max(kMatchHeight, kMatchShare * gain * candidate.expected);
}

float calm_at(const Residual& residual, const Precision& precision, int time) {
  using One = Eigen::Array<float, 1, 1>;
  return calm_of(One(window_at(residual.energy[0], time).sum()),
                 One(Window::Map(precision.on(time - kMatchedLead)).sum()))[0];
}

void MatchedFilter::set(const float* shape, std::ptrdiff_t stride, int channels,
                        const float* whitening) {
  channels_ = channels;
  whiten(shape + kTemplate - kMatched, stride, channels, whitening, taps_, kMatched, kMatched);
  for (int k = 0; k < channels * kMatched; ++k) squares_[k] = taps_[k] * taps_[k];
  energy_ = dsp::sum(squares_, channels * kMatched);
}

float MatchedFilter::bandwidth() const {
  const float lagged = dsp::dot(taps_, taps_ + 1, channels_ * kMatched - 1);
  return std::acos(std::clamp(lagged / (energy_ + 1e-20f), -0.999f, 0.999f));
}

// The variance of the output at each time. It reads `times` up to a multiple of four.
void MatchedFilter::find_variances(const Precision& precision, const int* times, int count,
                                   float* out) const {
  constexpr int kAtOnce = 4;  // share each load of the taps
  Vec totals[kMostPeaks];
  for (int first = 0; first < count; first += kAtOnce) {
    Window sums[kAtOnce];
    for (Window& sum : sums) sum.setZero();
    for (int c = 0; c < channels_; ++c) {
      const Window squares = Window::Map(squares_ + c * kMatched);
      for (int k = 0; k < kAtOnce; ++k)
        sums[k] += Window::Map(precision.of(c, times[first + k] - kMatchedLead)) * squares;
    }
    for (int k = 0; k < kAtOnce; ++k) totals[first + k] = dsp::stacked(sums[k]);
  }
  dsp::sum_each(count, out, [&](int k) { return totals[k]; });
}

void MatchedFilter::probe(const Precision& precision, Span span, const float* output,
                          float* probes) const {
  constexpr int kMost = kBlock / kProbeStep;
  const int first = (span.begin + kProbeStep - 1) / kProbeStep;
  const int count = (span.end + kProbeStep - 1) / kProbeStep - first;
  int times[kMost];
  float variances[kMost];
  for (int k = 0; k < kMost; ++k) times[k] = (first + std::min(k, count - 1)) * kProbeStep;
  find_variances(precision, times, count, variances);
  output += first * kProbeStep - span.begin;
  for (int k = 0; k < count; ++k) {
    probes[first + k] =
        variances[k] > kLeastVariance ? squared(output[k * kProbeStep]) / variances[k] : -1;
  }
}

void MatchedFilter::find(const Residual& residual, Span span, Vector<Candidate>& found,
                         float* probes) const {
  // Spans overlap by a sample, or two filters could each see a peak on the other's side of a
  // border.
  const int start = span.begin - 2;
  const Precision precision(residual,
                            {start + 1 - kMatchedLead, span.end + kMatched - kMatchedLead});
  float output[kBlock + 3];
  int peaks[kMostPeaks];
  dsp::correlate(residual.weighted[0] + start - kMatchedLead, residual.weighted.stride(), channels_,
                 taps_, kMatched, output, span.size() + 3);
  if (probes) probe(precision, span, output + 2, probes);
  const int count = dsp::find_peaks(output, 1, span.size() + 2, kLeastPeak * energy_, peaks);
  // Each step is taken for all peaks before the next, so that it runs on vectors without a branch.
  const int padded = (count + kSize - 1) / kSize * kSize;
  std::fill_n(peaks + count, kSize, 1);
  enum { kTime, kTop, kBefore, kAfter, kVariance, kEnergy, kOn, kRows };
  alignas(Vec) float rows[kRows][kMostPeaks];
  for (int p = 0; p < padded; ++p) {
    const float* peak = output + peaks[p];
    rows[kBefore][p] = peak[-1], rows[kTop][p] = peak[0], rows[kAfter][p] = peak[1];
    rows[kTime][p] = static_cast<float>(peaks[p] += start);
  }
  find_variances(precision, peaks, padded, rows[kVariance]);
  dsp::sum_each(padded, rows[kEnergy], [&, x = residual.energy[0]](int p) {
    return dsp::stacked(window_at(x, peaks[p]));
  });
  dsp::sum_each(padded, rows[kOn], [&](int p) {
    return dsp::stacked(Window::Map(precision.on(peaks[p] - kMatchedLead)));
  });
  Candidate kept[kMostPeaks];
  int size = 0;
  const float earliest = found.empty() ? -INFINITY : found.back().time + 1;
  for (int first = 0; first < count; first += kSize) {
    const auto row = [&](int which) -> Vec { return Vec::Map(rows[which] + first); };
    const Vec slope = (row(kAfter) - row(kBefore)) / 2;
    const Vec bend = 2 * row(kTop) - row(kAfter) - row(kBefore);
    const Vec offset = if_positive(bend, slope / bend, Vec::Zero());
    const Vec time = row(kTime) + offset, top = row(kTop) + 0.5f * slope * offset;
    const Vec variance = row(kVariance).max(kLeastVariance), explained = top * top / variance;
    const Vec calm = calm_of<Vec>(row(kEnergy) - kShapeSlack * explained, row(kOn));
    const Vec height = (explained * calm).sqrt(), expected = (variance * calm).sqrt();
    const Vec margin =
        (variance - kLeastVariance).min(top - kLeastShare * variance).min(time - earliest);
    for (int k = 0; k < std::min(kSize, count - first); ++k)
      kept[size] = {time[k], height[k], expected[k]}, size += margin[k] > 0;
  }
  found.insert(found.end(), kept, kept + size);
}

bool Matching::run(Effort& effort) {
  script_.resume(effort);
  script_.once(residual_.blocks() / 4, [&] {
    templates_ = local_templates(residual_, beats_, memory_), probes_ = no_probes(residual_);
  });
  script_.across(blocks_of(span_), 1, [&](Span blocks) {
    match(residual_, templates_[0], templates_.stride(), kEntry, span_, blocks, evidence_,
          probes_.data());
    return blocks.size() * (residual_.channels() + 2) / 4;
  });
  script_.once(0, [&] {
    deflate(evidence_, beats_, std::move(probes_)), templates_ = {};
    measure_gain(evidence_, beats_);
    // A copy has no spare room, and leaves the gap in a pool that the tracker is about to need.
    evidence_.candidates = Vector<Candidate>(evidence_.candidates);
  });
  return script_.is_done();
}

Evidence match_shape(const Residual& residual, const dsp::Rows& mean, Span span) {
  Evidence evidence;
  Vector<float> probes = no_probes(residual);
  match(residual, mean[0] + kMeanBeat / 2 - kTemplateLead, 0, mean.stride(), span, blocks_of(span),
        evidence, probes.data());
  deflate(evidence, {}, std::move(probes));
  for (const Candidate& candidate : evidence.candidates)
    evidence.strength += candidate.expected / evidence.candidates.size();
  evidence.gain = 1;
  return evidence;
}

void merge_other(Vector<Candidate>& candidates, std::size_t first, Vector<Candidate>& others,
                 float gain) {
  constexpr float kLeastHeight = 1;  // the second shape is never placed by timing alone
  const auto is_low = [](const Candidate& c) { return c.height < kLeastHeight; };
  others.erase(std::remove_if(others.begin(), others.end(), is_low), others.end());
  std::size_t own = candidates.size(), to = own + others.size();
  candidates.reserve(to);  // resizing alone might double it
  candidates.resize(to);
  for (auto other = others.rbegin(); other != others.rend(); ++other) {
    while (own > first && candidates[own - 1].time > other->time)
      candidates[--to] = candidates[--own];
    candidates[--to] = {other->time, other->height, gain * other->expected, true};
  }
}

void list_matches(const Vector<Candidate>& candidates, float gain, float from, float to,
                  Vector<Beat>& matches) {
  for (auto c = first_after(candidates, from); c != candidates.end() && c->time < to; ++c) {
    if (!is_match(*c, gain)) continue;
    const Beat match{c->time, c->height, std::min(2.0f, c->height / (gain * c->expected)), 1, 0, 0};
    if (matches.empty() || c->time > matches.back().time + kRinging) {
      matches.push_back(match);
    } else if (match.evidence > matches.back().evidence) {
      matches.back() = match;
    }
  }
}

void look_between(const Vector<Candidate>& candidates, float gain, float last, Beat& beat) {
  // Noise has peaks everywhere, so the middle is held against a place on each side of it.
  constexpr float kBeside = 11, kNear = 2.5f;
  const float middle = (last + beat.time) / 2;
  float counted = last, sizes[4] = {};  // the last takes all that are at none of the three
  beat.extra = 0;
  for (auto c = first_after(candidates, last);
       c != candidates.end() && c->time < beat.time - kRinging; ++c) {
    if (c->is_other) continue;
    if (c->time > counted + kRinging && is_match(*c, gain)) ++beat.extra, counted = c->time;
    const int side = (c->time > middle + kBeside / 2) - (c->time < middle - kBeside / 2);
    const bool is_there = std::abs(c->time - middle - side * kBeside) < kNear;
    sizes[3 - is_there * (2 - side)] = c->height / (gain * c->expected);
  }
  for (float& size : sizes) size = std::min(1.0f, size);
  beat.midway = sizes[1] - (sizes[0] + sizes[2]) / 2;
}

}  // namespace fecg::stages
