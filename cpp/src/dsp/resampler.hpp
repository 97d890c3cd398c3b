#pragma once

#include <cstdint>

#include "support/pool.hpp"

namespace fecg::dsp {

/// Low-passes and resamples between any two rates, with no delay: output m lies at input m × step.
class Resampler {
 public:
  /// Passes about `cutoff` hertz, or a little under half of `from` if that is lower.
  Resampler(double from, double to, double cutoff);

  struct Kernel {
    double span, band;  ///< In input samples, and in cycles an input sample.
  };
  Resampler(double step, Kernel kernel);

  /// The width of a resampler between these rates, and the bytes that it takes from a pool.
  static int width(double from, double to);
  static std::size_t bytes(double from, double to);

  double step() const { return step_; }
  int width() const { return width_; }

  /// The first of the `width` input samples that an output needs.
  std::int64_t first_input(std::int64_t output) const {
    return whole_position(output) - width_ / 2 + 1;
  }

  /// Outputs [first, first + n), given `x` pointing at first_input(first).
  void run(const float* x, std::int64_t first, float* out, int n) const;

  /// The same but for rounding, and several times faster where one rate is a multiple of the other.
  void run_many(const float* x, std::int64_t first, float* out, int n) const;

 private:
  // At a whole step it needs no doubles, which some processors lack.
  std::int64_t whole_position(std::int64_t output) const {
    return phases_ == 0 ? output * stride_ : static_cast<std::int64_t>(output * step_);
  }

  double step_;
  int stride_, width_, phases_;  // stride_: the whole part of the step
  Vector<float> taps_;           // (phases + 1) × width
};

/// Outputs [first, first + n) of a lead of any unit and offset that holds the inputs from `origin`
/// on, and its end values beyond those. All that the lower rate can hold is kept.
void resample(const double* lead, std::int64_t origin, int length, double step, std::int64_t first,
              double* out, int n);

}  // namespace fecg::dsp
