#include "fourier/fft.hpp"

#define POCKETFFT_CACHE_SIZE 16
#define POCKETFFT_NO_MULTITHREADING
#include <pocketfft.hpp>

namespace fecg::fourier {
namespace {

template <class Element>
pocketfft::stride_t row_strides(std::size_t length) {
  return {static_cast<std::ptrdiff_t>(length * sizeof(Element)), sizeof(Element)};
}

}  // namespace

std::size_t fast_length(std::size_t n) { return pocketfft::detail::util::good_size_real(n); }

template <class Real>
void real_forward(const Real* in, std::complex<Real>* out, std::size_t n, std::size_t rows) {
  pocketfft::r2c({rows, n}, row_strides<Real>(n), row_strides<std::complex<Real>>(n / 2 + 1), 1,
                 true, in, out, Real(1));
}

template <class Real>
void real_inverse(const std::complex<Real>* in, Real* out, std::size_t n, std::size_t rows) {
  pocketfft::c2r({rows, n}, row_strides<std::complex<Real>>(n / 2 + 1), row_strides<Real>(n), 1,
                 false, in, out, 1 / static_cast<Real>(n));
}

template <class Real>
void transform(const std::complex<Real>* in, std::complex<Real>* out, bool forward, std::size_t n,
               std::size_t rows) {
  const auto strides = row_strides<std::complex<Real>>(n);
  pocketfft::c2c({rows, n}, strides, strides, {1}, forward, in, out,
                 forward ? Real(1) : 1 / static_cast<Real>(n));
}

using std::complex;
using std::size_t;
template void real_forward(const float*, complex<float>*, size_t, size_t);
template void real_forward(const double*, complex<double>*, size_t, size_t);
template void real_inverse(const complex<float>*, float*, size_t, size_t);
template void real_inverse(const complex<double>*, double*, size_t, size_t);
template void transform(const complex<float>*, complex<float>*, bool, size_t, size_t);
template void transform(const complex<double>*, complex<double>*, bool, size_t, size_t);

}  // namespace fecg::fourier
