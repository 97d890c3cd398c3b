#pragma once

#include <cstddef>
#include <vector>

namespace fecg::waveform {

/// Moves leads to and from the rate at which they are separated: every `step`th sample, which
/// gives 500 to 1000 Hz. An ECG holds next to nothing past 200 Hz, so more only costs time.
class WorkingRate {
 public:
  explicit WorkingRate(double fs);

  double hertz() const { return hertz_; }
  std::size_t length(std::size_t samples) const { return (samples - 1) / step_ + 1; }

  /// Writes `length(samples)` values. One is NaN if its own sample is not finite. Returns whether
  /// all samples are finite.
  bool lower(const double* lead, std::size_t samples, double* out) const;

  /// Writes `samples` values from `length(samples)` finite ones.
  void raise(const double* lead, std::size_t samples, double* out) const;

 private:
  void decimate(const double* lead, std::size_t samples, double* out) const;

  std::size_t step_;
  double hertz_;
  std::vector<double> taps_;  ///< For each offset within a step, those of the samples around it.
};

}  // namespace fecg::waveform
