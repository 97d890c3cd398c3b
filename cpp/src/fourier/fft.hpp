#pragma once

#include <complex>
#include <cstddef>

// pocketfft behind plain functions, so that it is compiled once, and for one type only.
namespace fecg::fourier {

/// The least length of at least `n` that transforms quickly.
std::size_t fast_length(std::size_t n);

/// Transforms `rows` contiguous rows of length `n`; `in` may be `out`. The inverse is scaled by
/// 1/n, as in NumPy.
void transform(const std::complex<float>* in, std::complex<float>* out, bool forward, std::size_t n,
               std::size_t rows = 1);

}  // namespace fecg::fourier
