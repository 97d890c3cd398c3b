#pragma once

#include <vector>

#include "beats/conditioning.hpp"

namespace fecg::beats {

/// Fits a model of one heart's beats to `source` and subtracts it from `target`, which may be the
/// same lead. `trust` weighs the lead's cells.
void cancel_beats(const float* source, const float* trust, int length,
                  const std::vector<float>& times, float* target);

}  // namespace fecg::beats
