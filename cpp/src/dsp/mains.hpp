#pragma once

#include <complex>

#include "dsp/gaps.hpp"
#include "dsp/rows.hpp"

namespace fecg::dsp {

/// Fits hum as a sine whose size and phase change slowly, and subtracts it. Unlike a notch it does
/// not ring after a QRS, an end or a missing stretch, and it leaves a lead without hum as it is.
class HumFit {
 public:
  /// `slopes` are a lead's first differences, which hold no offset and little wander. They must be
  /// followed by `margin(fs)` zeros.
  HumFit(float* slopes, int length, double fs, const Vector<Span>& missing);
  static int margin(double fs);

  struct Trace {
    float strength;  ///< The power that stays coherent, for telling which line is the strongest.
    bool is_hum;     ///< Whether `remove` would find any.
  };

  /// What lies near a frequency.
  Trace trace(double hertz);

  struct Line {
    float hertz = 0;
    float share = 0;  ///< Of the power, in a typical frame.
    explicit operator bool() const { return hertz != 0; }
  };

  /// Subtracts the hum within 1.7 Hz of a frequency from the slopes, if there is any.
  Line remove(double hertz);

  /// Subtracts the line last removed from the lead itself, whose slopes were divided by `unit`.
  void remove_from(double* lead, double unit) const;

 private:
  struct Coherence {
    std::complex<float> lagged;
    bool is_hum;
  };

  void measure_energy();
  void demodulate(double omega);
  Coherence coherence();
  void smooth();
  template <class T>
  void subtract(T* x, std::complex<T> gain) const;

  float* x_;
  int length_, frame_, frames_;
  double fs_, omega_ = 0;  // of the wave, in radians a sample
  float cos_energy_ = 0, sin_energy_ = 0;
  bool measured_ = false;  // whether each frame's energy is up to date
  Rows wave_, rows_;       // a frame of cosine and of sine; one value a frame
};

/// The frequency in hertz of a steady line that rules the quiet parts of `x`, or 0 if none does.
/// `x` holds no offset or wander, and `fs` is near 250 Hz. At most four seconds of it are used.
double find_line(const float* x, int n, double fs);

/// Subtracts 50 and 60 Hz hum and two harmonics of each from a lead of any rate, unit and offset,
/// where there is any. Samples that are not finite or are flat stay as they are.
void remove_mains(double* lead, int length, double fs);

}  // namespace fecg::dsp
