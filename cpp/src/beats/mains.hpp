#pragma once

#include <vector>

#include "beats/timebase.hpp"

namespace fecg::beats {

/// Subtracts 50 or 60 Hz hum and its second harmonic from one lead at the working rate, where
/// there is any. Unlike a notch it does not ring after a QRS, an end or a missing stretch.
/// `fs` is the rate at which the lead was recorded, which decides where the hum has aliased to.
void remove_mains(float* x, int length, const std::vector<Span>& missing, double fs);

}  // namespace fecg::beats
