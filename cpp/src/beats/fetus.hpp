#pragma once

#include <vector>

#include "beats/residual.hpp"
#include "beats/tracker.hpp"

namespace fecg::beats {

/// The best rhythm in a residual, be it a fetus or not.
struct Fetus {
  std::vector<Beat> beats;
  Rhythm rhythm{};
  float strength = 0;  ///< The beats' typical height, in standard deviations of the noise.
};

/// What is expected of the intervals between fetal beats of this strength.
Rhythm fetal_rhythm(float strength);

/// The same for first guesses, whose times are rougher.
Rhythm blind_rhythm();

/// The samples over which the template of beats of this strength forgets them.
float template_memory(float strength, int channels);

/// Whether a beat due between `last` and `next`, at the `usual` interval, could have gone unseen.
bool could_hide_beat(const dsp::Rows& precision, float last, float next, float usual,
                     float strength);

/// Finds a rhythm within `span` from nothing.
Fetus search(const Residual& residual, Span span, const std::vector<float>& maternal_times,
             Tracker& tracker);

/// Tracks the beats once more, letting their shape change over time.
Fetus follow(const Residual& residual, const Fetus& guess, Span span, Tracker& tracker);

}  // namespace fecg::beats
