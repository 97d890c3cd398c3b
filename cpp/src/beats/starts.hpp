#pragma once

#include <vector>

#include "beats/residual.hpp"
#include "beats/tracker.hpp"

namespace fecg::beats {

/// First guesses at the fetal beats, made without knowing their shape.
class Starts {
 public:
  Starts(const Residual& residual, Span span);

  int count() const;

  /// Adds the candidates of one guess to a tracker. The likeliest guesses come first.
  void propose(int index, Tracker& tracker);

 private:
  void project(int source);

  Span span_;
  int channels_;
  dsp::Rows even_, odd_;  // each channel through a generic QRS and its quadrature
  dsp::Rows work_;
  std::vector<float> directions_;  // unit vectors across channels, spikiest first
};

}  // namespace fecg::beats
