#include "beats/evidence.hpp"

#include <algorithm>
#include <cmath>

#include "dsp/pack.hpp"
#include "dsp/vector.hpp"

namespace fecg::beats {
namespace {

using dsp::load;
using dsp::Pack;

constexpr float kLasting = 0.02f;       // weight of a beat however far, so a template never dies
constexpr float kLeastPeak = 0.01f;     // of the output, over a whole beat's in quiet noise
constexpr float kLeastShare = 0.05f;    // of a candidate's height, over the expected
constexpr float kShapeSlack = 1.1f;     // a beat has this much more energy than the template finds
constexpr float kCalm = 1.5f;           // unexplained power that chance often gives
constexpr float kHeightSpread = 0.15f;  // of a beat's height, as a share of it
constexpr float kTails = 30;            // degrees of freedom of the noise
constexpr float kHopeless = 0.65f;      // a log-likelihood ratio of about −7

// For each block, each channel's template followed by its weight, padded to whole packs.
constexpr int kEntry = kTemplate + 8;

dsp::Rows local_templates(const Residual& residual, const Vector<Beat>& beats, float memory) {
  const int channels = residual.channels(), blocks = residual.blocks(), size = channels * kEntry;
  dsp::Rows own(blocks, size, 0), others(blocks, size, 0);
  for (const Beat& beat : beats) {
    const int b = slot(beat.time + 0.5f, kBlock, blocks);
    for (int c = 0; c < channels; ++c) {
      const float weight = beat.weight * residual.trust[c][b];
      float window[kTemplate];
      dsp::interpolate(residual.raw[c], beat.time - kTemplateLead, window, kTemplate);
      dsp::add_scaled(own[b] + c * kEntry, window, weight, kTemplate);
      own[b][c * kEntry + kTemplate] += weight;
    }
  }
  const float decay = std::exp(-kBlock / memory);
  for (const int direction : {1, -1}) {
    float recent[kMostChannels * kEntry] = {}, all[kMostChannels * kEntry] = {};
    for (int b = direction > 0 ? 0 : blocks - 1; b >= 0 && b < blocks; b += direction) {
      float* sum = others[b];
      const float* added = own[b];
      for (int k = 0; k < size; ++k) {
        sum[k] += recent[k] + kLasting * all[k];
        recent[k] = decay * recent[k] + added[k];
        all[k] += added[k];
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

float window_sum(const float* x) { return (load(x) + load(x + 8)).sum(); }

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

void MatchedFilter::set(const float* shape, std::ptrdiff_t stride, int channels,
                        const float* whitening) {
  channels_ = channels;
  whiten(shape + kTemplate - kMatched, stride, channels, whitening, taps_, kMatched, kMatched);
  for (int k = 0; k < channels * kMatched; ++k) squares_[k] = taps_[k] * taps_[k];
  energy_ = dsp::sum(squares_, channels * kMatched);
}

void MatchedFilter::find(const Residual& residual, Span span, Vector<Candidate>& found) const {
  const int start = span.begin - 1;  // one sample more at each end shows a peak on the border
  float output[kBlock + 2];
  int peaks[kBlock / 2 + 2];
  dsp::correlate(residual.weighted[0] + start - kMatchedLead, residual.weighted.stride(), channels_,
                 taps_, kMatched, output, span.size() + 2);
  const int count = dsp::find_peaks(output, 1, span.size() + 1, kLeastPeak * energy_, peaks);
  for (int p = 0; p < count; ++p) {
    const int window = start + peaks[p] - kMatchedLead;
    Pack packed = Pack::Zero();
    for (int c = 0; c < channels_; ++c) {
      const float *precision = residual.precision[c] + window, *squares = squares_ + c * kMatched;
      packed += load(precision) * load(squares) + load(precision + 8) * load(squares + 8);
    }
    const float variance = packed.sum();
    const auto [offset, top] = dsp::vertex(output + peaks[p]);
    const float time = start + peaks[p] + offset;
    if (!(variance > 1e-6f) || top < kLeastShare * variance ||
        (!found.empty() && time <= found.back().time))
      continue;
    // What the template cannot explain of the window shows how loud the noise is just here.
    const float explained = top * top / variance;
    const float rest = window_sum(residual.energy[0] + window) - kShapeSlack * explained;
    const float usual = kCalm * std::max(window_sum(residual.energy[1] + window), 1.0f);
    const float calm = usual / std::max(usual, rest);
    found.push_back({time, std::sqrt(explained * calm), std::sqrt(variance * calm)});
  }
}

Evidence match_beats(const Residual& residual, const Vector<Beat>& beats, Span span, float memory) {
  const dsp::Rows templates = local_templates(residual, beats, memory);
  Evidence evidence;
  evidence.candidates.reserve(span.size() / 6);
  MatchedFilter filter;
  for (int b = span.begin / kBlock; b * kBlock < span.end; ++b) {
    filter.set(templates[b], kEntry, residual.channels(), residual.filters[b]);
    filter.find(residual, {std::max(span.begin, b * kBlock), std::min(span.end, (b + 1) * kBlock)},
                evidence.candidates);
  }
  measure_gain(evidence, beats);
  return evidence;
}

void weigh(const Candidate& candidate, float gain, Tracker& tracker) {
  const float expected = gain * candidate.expected,
              variance = 1 + squared(kHeightSpread * expected);
  const float misfit = squared(candidate.height - expected) / variance;
  const float ratio = (kTails + squared(candidate.height)) / (kTails + misfit);
  if (ratio < kHopeless) return;
  tracker.add(candidate.time, (kTails + 1) / 2 * std::log(ratio) - std::log(variance) / 2, misfit);
}

}  // namespace fecg::beats
