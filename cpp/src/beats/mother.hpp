#pragma once

#include <vector>

#include "beats/conditioning.hpp"
#include "beats/tracker.hpp"

namespace fecg::beats {

struct Mother {
  std::vector<float> normal;   ///< Times of the beats of her usual shape.
  std::vector<float> ectopic;  ///< Times of those of another.
  dsp::Rows trust;             ///< For each lead and cell: 1 at the lead's usual noise, 0 if off.
  std::vector<float> clarity;  ///< For each lead, her QRS height over its noise.
  dsp::Rows noise;             ///< For each lead and cell, the noise power over her QRS height².
  double score = 0;

  /// All her beats, in order.
  std::vector<float> times() const;
};

/// Finds the mother's beats. Leads from `first_chest` on are chest leads, and are preferred.
Mother find_mother(const Leads& leads, int first_chest, Tracker& tracker, int variant);

}  // namespace fecg::beats
