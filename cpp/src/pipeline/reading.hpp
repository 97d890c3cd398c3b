#pragma once

#include <vector>

#include "beats/fetus.hpp"
#include "beats/mother.hpp"
#include "pipeline/window.hpp"

namespace fecg::pipeline {

/// One reading of a window: a choice of mother, and the fetus that she leaves.
struct Reading {
  beats::Mother mother;
  std::vector<FetalBeat> fetal;
  float maternal_frequency = 0, fetal_frequency = 0;  ///< Of each mean QRS, in hertz.

  /// The times of the fetal beats that have at least this confidence.
  std::vector<float> fetal_times(float confidence) const;
};

Reading read_window(const beats::Leads& leads, const beats::MaternalBand& band,
                    beats::Mother mother, beats::Tracker& tracker);

}  // namespace fecg::pipeline
