#pragma once

#include <cstddef>

#include "dsp/biquad.hpp"

namespace fecg::dsp {

/// Filters each of `rows` contiguous rows of `n` samples forwards and backwards, as
/// scipy.signal.sosfiltfilt does with padlen = min(padding, n - 1). `in` may be `out`.
void zero_phase(const Cascade& sections, const double* in, double* out, std::size_t rows,
                std::size_t n, std::size_t padding);

}  // namespace fecg::dsp
