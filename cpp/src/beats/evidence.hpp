#pragma once

#include <vector>

#include "beats/residual.hpp"
#include "beats/tracker.hpp"

namespace fecg::beats {

inline constexpr int kMatched = 16;     // whitened samples of a fetal QRS
inline constexpr int kMatchedLead = 7;  // of them, those before the beat
inline constexpr int kTemplate = 24;    // raw samples that they are made from
inline constexpr int kTemplateLead = kMatchedLead + kTemplate - kMatched;

/// A peak of the matched filter's output.
struct Candidate {
  float time;
  float height;    ///< In standard deviations of the noise.
  float expected;  ///< The height of a beat just like the template.
};

struct Evidence {
  std::vector<Candidate> candidates;
  float gain = 0;      ///< The beats' height over what the template expects.
  float strength = 0;  ///< Their typical height.
};

/// Learns the QRS from `beats` and finds where it recurs within `span`. Each block's template
/// leaves out the block's own beats, so noise cannot vouch for itself, and forgets others over
/// `memory` samples.
Evidence match_beats(const Residual& residual, const std::vector<Beat>& beats, Span span, float memory);

/// Log-likelihood ratio of a beat against heavy-tailed noise.
float log_ratio(float height, float expected);

}  // namespace fecg::beats
