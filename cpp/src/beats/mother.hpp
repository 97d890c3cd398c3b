#pragma once

#include <vector>

#include "beats/maternal_band.hpp"
#include "beats/tracker.hpp"

namespace fecg::beats {

struct Mother {
  std::vector<float> normal;   ///< Times of the beats of her usual shape.
  std::vector<float> ectopic;  ///< Times of those of another.

  /// All her beats, in order.
  std::vector<float> times() const;
};

/// The root-mean-square frequency, in hertz, of the mean of the beats at these times.
float qrs_frequency(const dsp::Rows& signal, int count, const MaternalBand& band,
                    const std::vector<float>& times);

/// What is expected of the intervals between her beats.
Rhythm maternal_rhythm();

/// The log-likelihood ratio of a beat, given its size over that of her usual one and the mean
/// square of that ratio between beats.
float maternal_evidence(float size, float noise);

/// Finds the dominant rhythm in the band. It has no beats if nothing stands out from the noise.
Mother find_mother(const Leads& leads, const MaternalBand& band, Tracker& tracker);

}  // namespace fecg::beats
