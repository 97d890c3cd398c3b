#pragma once

#include <vector>

#include "beats/conditioning.hpp"
#include "fecg/analyze.hpp"

namespace fecg::pipeline {

struct FetalBeat {
  double time;
  float confidence;
  bool follows;  ///< Whether it is sure to be the next beat after the one listed before it.
  Reason
      doubt;  ///< `low_confidence` if nothing but its confidence can keep it from being reported.
};

/// What one window holds. Times are working samples from its start.
struct Findings {
  std::vector<FetalBeat> fetal;
  std::vector<double> maternal;
  dsp::Rows quality;  ///< (abdominal leads, cells)
};

/// The default detector on one window.
Findings analyze_window(const beats::Leads& leads);

}  // namespace fecg::pipeline
