#pragma once

#include <cstddef>

#include "fecg/execution.hpp"

namespace fecg::dsp {

/// The median of the 2 half + 1 finite samples around each of `n`, with the end samples repeated
/// outwards. `in` must not be `out`. Time grows with n × half, but without a branch, which beats
/// heaps up to a few hundred samples.
void running_median(const double* in, double* out, std::size_t n, std::size_t half,
                    const Execution& execution = {});

}  // namespace fecg::dsp
