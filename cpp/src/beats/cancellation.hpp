#pragma once

#include <vector>

#include "beats/conditioning.hpp"

namespace fecg::beats {

/// Fits a model of one heart's beats to a lead, and subtracts it. `trust` weighs the lead's cells.
void cancel_beats(float* x, const float* trust, int length, const std::vector<float>& times);

}  // namespace fecg::beats
