// The averaged cyclic periodogram needs the short-time spectrum X(f − α) for every α. Within one
// short window a shift by α is a smooth function of α, so a few shifts interpolate all the others,
// and what remains, a sum over frames for each α, is a chirp-z transform.

#include <algorithm>
#include <cmath>
#include <complex>
#include <limits>

#include "dsp/biquad.hpp"
#include "dsp/parallel.hpp"
#include "dsp/require.hpp"
#include "fecg/kernels/separation.hpp"
#include "fourier/fft.hpp"

namespace fecg::separation {
namespace {

using Complex = std::complex<float>;
using std::size_t;

constexpr double kAccuracy = 3e-4;  // bound on interpolation at the window's ends, where it is zero
constexpr size_t kLeastFrames = 512;  // taken at once; bounds memory on long signals
constexpr size_t kMaxWindow = 1 << 13;
constexpr size_t kMaxPlane = 1 << 21;  // alphas times bins
constexpr size_t kBinsAtOnce = 8;      // keeps the chirp-z transforms in the cache
constexpr size_t kFramesAtOnce = 16;

Complex turns(double count) {
  return static_cast<Complex>(std::polar(1.0, 2 * dsp::kPi * (count - std::floor(count))));
}

/// a · b without the checks for infinity that keep std::complex from vectorising.
Complex times(Complex a, Complex b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

/// What every row shares.
struct Plan {
  Plan(const CyclicGrid& plane, size_t samples)
      : grid(plane),
        hop(plane.window / 4),
        frames((samples - plane.window) / hop + 1),
        chunk(std::min(frames, std::max(kLeastFrames, std::min<size_t>(plane.alphas, 4096)))),
        length(fourier::fast_length(chunk + plane.alphas - 1)) {
    const std::vector<double> shifts = choose_shifts();
    for (size_t p = 0; p <= nodes; ++p) {
      for (size_t t = 0; t < grid.window; ++t) {
        const double way = static_cast<double>(t) / static_cast<double>(grid.window);
        const double hann = 0.5 - 0.5 * std::cos(2 * dsp::kPi * way),
                     lag = (way - 0.5) * duration();
        tapers.push_back(static_cast<float>(hann) * turns(p ? shifts[p - 1] * lag : 0));
      }
    }
    const double half_step = grid.alpha_step * duration() / 8;
    response.resize(length);
    for (size_t k = 0; k < std::max(chunk, grid.alphas); ++k) {
      const auto index = static_cast<double>(k);
      const Complex chirp = turns(half_step * index * index);
      if (k < chunk)
        entry.push_back(turns(-grid.first_alpha * duration() / 4 * index) * std::conj(chirp));
      if (k < grid.alphas) response[k] = chirp;
      if (k > 0 && k < chunk) response[length - k] = chirp;
    }
    fourier::transform(response.data(), response.data(), true, length);
  }

  double duration() const { return static_cast<double>(grid.window) / grid.fs; }
  double alpha(size_t a) const {
    return grid.first_alpha + grid.alpha_step * static_cast<double>(a);
  }

  /// Chebyshev nodes over the range of α, and each one's Lagrange weight at every α.
  std::vector<double> choose_shifts() {
    const double half = (alpha(grid.alphas - 1) - alpha(0)) / 2,
                 angle = dsp::kPi * half * duration();
    for (double bound = angle; bound > kAccuracy; bound *= angle / 2 / static_cast<double>(nodes))
      ++nodes;
    std::vector<double> shifts;
    for (size_t p = 0; p < nodes; ++p) {
      shifts.push_back(alpha(0) + half * (1 + std::cos(dsp::kPi * (static_cast<double>(p) + 0.5) /
                                                       static_cast<double>(nodes))));
    }
    for (size_t p = 0; p < nodes; ++p) {
      for (size_t a = 0; a < grid.alphas; ++a) {
        double weight = 1;
        for (size_t q = 0; q < nodes; ++q)
          weight *= q == p ? 1 : (alpha(a) - shifts[q]) / (shifts[p] - shifts[q]);
        weights.push_back(static_cast<float>(weight));
      }
    }
    return shifts;
  }

  CyclicGrid grid;
  size_t hop, frames, chunk, length, nodes = 1;
  std::vector<float> weights;            ///< (nodes, alphas).
  std::vector<Complex> tapers;           ///< (1 + nodes, window); the first is not shifted.
  std::vector<Complex> entry, response;  ///< The chirp-z transform's input chirp and filter.
};

/// The sums for one row.
class Periodogram {
 public:
  explicit Periodogram(const Plan& plan) : plan_(plan), grid_(plan.grid), terms_(plan.nodes + 1) {}

  void run(const double* row, size_t samples, double* out, const std::function<void()>& poll) {
    cross_.assign(grid_.bins * grid_.alphas, 0);
    powers_.assign(terms_ * terms_ * grid_.bins, 0);
    double peak = std::numeric_limits<double>::min(), mean = 0;
    for (size_t t = 0; t < samples; ++t) peak = std::max(peak, std::abs(row[t]));
    const double scale = 1 / peak;
    for (size_t t = 0; t < samples; ++t) mean += row[t] * scale - row[0] * scale;
    require(std::isfinite(mean), "signals holds NaN or infinity; every value must be finite");
    mean = mean / static_cast<double>(samples) + row[0] * scale;
    for (size_t first = 0; first < plan_.frames; first += plan_.chunk) {
      if (poll) poll();
      const size_t frames = std::min(plan_.chunk, plan_.frames - first);
      centred_.resize((frames - 1) * plan_.hop + grid_.window);
      for (size_t t = 0; t < centred_.size(); ++t) {
        centred_[t] = static_cast<float>(row[first * plan_.hop + t] * scale - mean);
      }
      take_spectra(frames);
      add_cross_spectra(first, frames);
    }
    normalise(out);
  }

 private:
  /// Fills `spectra_`, (frames, terms, bins), and adds each pair of terms' product to `powers_`.
  void take_spectra(size_t frames) {
    const size_t window = grid_.window, bins = grid_.bins;
    spectra_.resize(frames * terms_ * bins), work_.resize(kFramesAtOnce * terms_ * window);
    for (size_t first = 0; first < frames; first += kFramesAtOnce) {
      const size_t rows = std::min(kFramesAtOnce, frames - first) * terms_;
      for (size_t r = 0; r < rows; ++r) {
        const float* __restrict x = &centred_[(first + r / terms_) * plan_.hop];
        const float* __restrict taper =
            reinterpret_cast<const float*>(&plan_.tapers[r % terms_ * window]);
        float* __restrict to = reinterpret_cast<float*>(&work_[r * window]);
        for (size_t t = 0; t < window; ++t)
          to[2 * t] = x[t] * taper[2 * t], to[2 * t + 1] = x[t] * taper[2 * t + 1];
      }
      fourier::transform(work_.data(), work_.data(), true, window, rows);
      for (size_t r = 0; r < rows; ++r)
        std::copy_n(&work_[r * window], bins, &spectra_[(first * terms_ + r) * bins]);
    }
    std::vector<float> sums(2 * bins);
    for (size_t p = 0; p < terms_; ++p) {
      for (size_t q = p; q < (p ? terms_ : 1); ++q) {
        std::fill(sums.begin(), sums.end(), 0.0f);
        for (size_t k = 0; k < frames; ++k) {
          const float* x = reinterpret_cast<const float*>(&spectra_[(k * terms_ + p) * bins]);
          const float* y = reinterpret_cast<const float*>(&spectra_[(k * terms_ + q) * bins]);
          float* __restrict to = sums.data();
          for (size_t i = 0; i < 2 * bins; ++i) to[i] += x[i] * y[i];
        }
        for (size_t f = 0; f < bins; ++f)
          powers_[(f * terms_ + p) * terms_ + q] += sums[2 * f] + sums[2 * f + 1];
      }
    }
  }

  void add_cross_spectra(size_t first_frame, size_t frames) {
    const size_t nodes = plan_.nodes, length = plan_.length, alphas = grid_.alphas;
    std::vector<Complex> delays(alphas), sum(alphas);
    for (size_t a = 0; a < alphas; ++a) {
      delays[a] = turns(-plan_.alpha(a) * plan_.duration() / 4 * static_cast<double>(first_frame));
    }
    for (size_t low = 0; low < grid_.bins; low += kBinsAtOnce) {
      const size_t count = std::min(kBinsAtOnce, grid_.bins - low), rows = count * nodes;
      work_.assign(rows * length, 0);
      for (size_t k = 0; k < frames; ++k) {
        for (size_t f = 0; f < count; ++f) {
          const Complex* terms = &spectra_[k * terms_ * grid_.bins + low + f];
          const Complex plain = times(terms[0], plan_.entry[k]);
          for (size_t p = 0; p < nodes; ++p) {
            work_[(f * nodes + p) * length + k] =
                times(plain, std::conj(terms[(p + 1) * grid_.bins]));
          }
        }
      }
      fourier::transform(work_.data(), work_.data(), true, length, rows);
      for (size_t r = 0; r < rows; ++r) {
        Complex* __restrict to = &work_[r * length];
        for (size_t i = 0; i < length; ++i) to[i] = times(to[i], plan_.response[i]);
      }
      fourier::transform(work_.data(), work_.data(), false, length, rows);
      // The transform's last chirp depends on α alone, so the magnitude does not need it.
      for (size_t f = 0; f < count; ++f) {
        std::fill(sum.begin(), sum.end(), 0.0f);
        for (size_t p = 0; p < nodes; ++p) {
          const Complex* from = &work_[(f * nodes + p) * length];
          for (size_t a = 0; a < alphas; ++a) sum[a] += plan_.weights[p * alphas + a] * from[a];
        }
        std::complex<double>* to = &cross_[(low + f) * alphas];
        for (size_t a = 0; a < alphas; ++a) to[a] += times(sum[a], delays[a]);
      }
    }
  }

  void normalise(double* out) const {
    const size_t alphas = grid_.alphas;
    std::vector<double> shifted(alphas);
    for (size_t f = 0; f < grid_.bins; ++f) {
      const double* powers = &powers_[f * terms_ * terms_];
      std::fill(shifted.begin(), shifted.end(), 0.0);
      for (size_t p = 1; p < terms_; ++p) {
        for (size_t q = p; q < terms_; ++q) {
          const double power = powers[p * terms_ + q] * powers[0] * (p == q ? 1 : 2);
          const float *x = &plan_.weights[(p - 1) * alphas], *y = &plan_.weights[(q - 1) * alphas];
          for (size_t a = 0; a < alphas; ++a) shifted[a] += power * x[a] * y[a];
        }
      }
      for (size_t a = 0; a < alphas; ++a) {
        const std::complex<double> cross = cross_[f * alphas + a];
        const double squared = cross.real() * cross.real() + cross.imag() * cross.imag();
        out[a * grid_.bins + f] =
            shifted[a] > 0 ? std::sqrt(std::min(1.0, squared / shifted[a])) : 0;
      }
    }
  }

  const Plan& plan_;
  const CyclicGrid& grid_;
  size_t terms_;
  std::vector<float> centred_;
  std::vector<Complex> spectra_, work_;
  std::vector<std::complex<double>> cross_;  ///< (bins, alphas).
  std::vector<double> powers_;               ///< (bins, terms, terms), the upper triangle.
};

}  // namespace

void cyclic_coherence(const double* signals, size_t rows, size_t samples, const CyclicGrid& grid,
                      double* out, const Execution& execution) {
  require(grid.fs > 0 && std::isfinite(grid.fs), "fs is ", grid.fs, "; it must be positive");
  require(grid.window >= 4 && grid.window % 4 == 0 && grid.window <= std::min(samples, kMaxWindow),
          "the window has ", grid.window, " samples; it must have a multiple of 4, up to ",
          std::min(samples, kMaxWindow));
  require(grid.bins >= 1 && grid.bins <= grid.window / 2 + 1 && grid.alphas >= 1 &&
              grid.alphas <= kMaxPlane / grid.bins,
          "the plane has ", grid.alphas, " cyclic frequencies by ", grid.bins,
          " bins; it must have from 1 to ", kMaxPlane, " points");
  const double last = grid.first_alpha + grid.alpha_step * static_cast<double>(grid.alphas - 1);
  const double limit = 2 * grid.fs / static_cast<double>(grid.window);
  require(grid.first_alpha >= 0 && grid.alpha_step > 0 && last <= limit,
          "cyclic frequencies run from ", grid.first_alpha, " to ", last,
          " Hz; they must rise from 0 to at most ", limit, " Hz, twice the inverse of the window");
  const Plan plan(grid, samples);
  std::vector<Periodogram> workers(dsp::worker_count(rows, execution), Periodogram(plan));
  const std::function<void()> no_poll;
  dsp::parallel_for(rows, execution, [&](size_t row, unsigned worker) {
    workers[worker].run(signals + row * samples, samples, out + row * grid.alphas * grid.bins,
                        worker == 0 ? execution.poll : no_poll);
  });
}

}  // namespace fecg::separation
