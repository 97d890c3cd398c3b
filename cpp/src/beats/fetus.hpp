#pragma once

#include <vector>

#include "beats/residual.hpp"
#include "beats/tracker.hpp"

namespace fecg::beats {

struct Fetus {
  std::vector<Beat> beats;
  double score = 0;
  float strength = 0;
  Rhythm rhythm{};
};

Rhythm fetal_rhythm();
Fetus refine(const Residual& residual, const Fetus& guess, Span span, Tracker& tracker, bool local);
Fetus search(const Residual& residual, Span span, const std::vector<float>& maternal_times, Tracker& tracker);
float centre_offset(const Residual& residual, const std::vector<Beat>& beats);
float maternal_lock(const std::vector<Beat>& beats, const std::vector<float>& maternal_times);

}  // namespace fecg::beats
