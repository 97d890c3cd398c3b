#include "fourier/fft.hpp"

#define POCKETFFT_CACHE_SIZE 16
#define POCKETFFT_NO_MULTITHREADING
#include <pocketfft.hpp>

namespace fecg::fourier {

std::size_t fast_length(std::size_t n) { return pocketfft::detail::util::good_size_real(n); }

void transform(const std::complex<float>* in, std::complex<float>* out, bool forward, std::size_t n,
               std::size_t rows) {
  const pocketfft::stride_t strides{static_cast<std::ptrdiff_t>(n * sizeof(*in)), sizeof(*in)};
  pocketfft::c2c({rows, n}, strides, strides, {1}, forward, in, out,
                 forward ? 1.0f : 1 / static_cast<float>(n));
}

}  // namespace fecg::fourier
