#include "beats/evidence.hpp"

#include <algorithm>
#include <cmath>

#include "dsp/pack.hpp"
#include "dsp/vector.hpp"

namespace fecg::beats {
namespace {

using dsp::load;
using dsp::Pack;

// For each block, each channel's template followed by its weight, padded to whole packs.
constexpr int kEntry = kTemplate + 8;

dsp::Rows local_templates(const Residual& residual, const std::vector<Beat>& beats, float memory) {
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
  // A lasting share keeps the template alive far from any beat.
  const float decay = std::exp(-kBlock / memory), lasting = TUNE(LAST, 0.02);
  for (const int direction : {1, -1}) {
    float recent[kMostChannels * kEntry] = {}, all[kMostChannels * kEntry] = {};
    for (int b = direction > 0 ? 0 : blocks - 1; b >= 0 && b < blocks; b += direction) {
      float* sum = others[b];
      const float* added = own[b];
      for (int k = 0; k < size; ++k) {
        sum[k] += recent[k] + lasting * all[k];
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

void measure_gain(Evidence& evidence, const std::vector<Beat>& beats) {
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

Evidence match_beats(const Residual& residual, const std::vector<Beat>& beats, Span span, float memory) {
  const int channels = residual.channels();
  const dsp::Rows templates = local_templates(residual, beats, memory);
  Evidence evidence;
  evidence.candidates.reserve(span.size() / 8);
  const float misfit_from = TUNE(MISFIT, 1.2), low = TUNE(CLOW, 0.3), lowrel = TUNE(CLOWREL, 0.1), expl = TUNE(EXPL, 1.1);
  for (int b = span.begin / kBlock; b * kBlock < span.end; ++b) {
    float taps[kMostChannels * kMatched], squares[kMostChannels * kMatched];
    whiten(templates[b] + kTemplate - kMatched, kEntry, channels, residual.filters[b], taps, kMatched, kMatched);
    for (int k = 0; k < channels * kMatched; ++k) squares[k] = taps[k] * taps[k];
    const float energy = dsp::dot(taps, taps, channels * kMatched);

    const int start = b * kBlock - 1;  // one sample more at each end shows a peak on the border
    float output[kBlock + 8];
    int peaks[kBlock / 2 + 2];
    dsp::correlate(residual.weighted[0] + start - kMatchedLead, residual.weighted.stride(), channels, taps, kMatched, output, kBlock + 8);
    const int count = dsp::find_peaks(output, std::max(span.begin - start, 1), std::min(span.end - start, kBlock + 1), std::max(low * std::sqrt(energy), lowrel * energy) * TUNE(PRE, 0.3), peaks);
    for (int p = 0; p < count; ++p) {
      const int window = start + peaks[p] - kMatchedLead;
      Pack packed = Pack::Zero();
      for (int c = 0; c < channels; ++c) {
        const float* precision = residual.precision[c] + window;
        packed += load(precision) * load(squares + c * kMatched) + load(precision + 8) * load(squares + c * kMatched + 8);
      }
      const float variance = packed.sum();
      const auto [offset, top] = dsp::vertex(output + peaks[p]);
      if (!(variance > 1e-6f) || top < lowrel * variance || top * top < low * low * variance) continue;
      // What the template cannot explain of the window shows how loud the noise is just here.
      const float explained = top * top / variance;
      const float misfit = (window_sum(residual.energy[0] + window) - expl * explained) / std::max(window_sum(residual.energy[1] + window), 1.0f);
      const float calm = 1 / std::max(1.0f, misfit / misfit_from);
      const Candidate candidate{start + peaks[p] + offset, std::sqrt(explained * calm), std::sqrt(variance * calm)};
      if (evidence.candidates.empty() || candidate.time > evidence.candidates.back().time) evidence.candidates.push_back(candidate);
    }
  }
  measure_gain(evidence, beats);
  return evidence;
}

float log_ratio(float height, float expected) {
  const float tails = TUNE(NU, 15), varies = 1 + squared(TUNE(AMPV, 0.15) * expected);
  const float ratio = (tails + squared(height)) / (tails + squared(height - expected) / varies);
  return (tails + 1) / 2 * std::log(ratio) - std::log(varies) / 2;
}

}  // namespace fecg::beats
