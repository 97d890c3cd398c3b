#pragma once

#include <complex>
#include <cstddef>

// pocketfft behind plain functions, for float and double, so that it is compiled once. Each
// transforms `rows` contiguous rows of length `n`. Inverses are scaled by 1/n, as in NumPy.
namespace fecg::fourier {

/// The least length of at least `n` that transforms quickly.
std::size_t fast_length(std::size_t n);

/// Rows of n reals to rows of n/2 + 1 bins.
template <class Real>
void real_forward(const Real* in, std::complex<Real>* out, std::size_t n, std::size_t rows = 1);

/// Rows of n/2 + 1 bins to rows of n reals.
template <class Real>
void real_inverse(const std::complex<Real>* in, Real* out, std::size_t n, std::size_t rows = 1);

/// Complex to complex; `in` may be `out`.
template <class Real>
void transform(const std::complex<Real>* in, std::complex<Real>* out, bool forward, std::size_t n,
               std::size_t rows = 1);

}  // namespace fecg::fourier
