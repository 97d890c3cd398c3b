#pragma once

#include <array>

#include "detector/stages/residual.hpp"
#include "detector/stages/tracker.hpp"

namespace fecg::stages {

inline constexpr int kWavelet = 13;

/// A generic fetal QRS of unit energy: even at a phase of 0, odd at π/2.
std::array<float, kWavelet> wavelet(double phase);

/// How the height of a peak, in standard deviations, becomes evidence while no shape is known.
struct Blind {
  float floor, gain, threshold, cap;

  float evidence(float height) const {
    return gain * (std::min(height, cap) + 0.1f * std::min(height, 3 * cap) - threshold);
  }
};

inline constexpr Blind kEnvelope{1, 2.5f, 1.9f, 4.5f};  // of a wavelet and its quadrature
inline constexpr Blind kCoherent{0.3f, 1.7f, 1.1f, 4};  // of one wavelet, sign and all

/// First guesses at the fetal beats, made without knowing their shape: the envelope of all
/// channels, that along each spiky direction, and four phases along the two spikiest.
class Starts {
 public:
  /// `residual` must outlive it.
  Starts(const Residual& residual, Span span);

  int count() const;
  int envelopes() const { return 1 + (channels_ > 1 ? channels_ : 0); }  ///< They come first.

  /// Whether a guess is of one wavelet, sign and all. The scores of those can be compared.
  bool is_coherent(int index) const { return index >= envelopes(); }

  /// The parts of a script that add the candidates of one guess to a tracker. Take the guesses in
  /// order, the likeliest first.
  void propose(int index, Tracker& tracker, Script& script);

 private:
  void filter(int from, int n);
  void add_scatter(int from, int n);
  void find_peaks(const Blind& blind);
  void envelope_of_all(int from, int n, float* out);
  void along(int index, int from, int n, float* out) const;

  const dsp::Rows& white_;
  Span span_;
  int channels_;
  float taps_[2 * kWavelet];  // a generic QRS, then its quadrature
  dsp::Rows parts_;           // a piece of each channel through the one, then through the other
  dsp::Rows directions_;      // unit vectors across channels, spikiest first
  Vector<double> scatter_;
  dsp::Rows output_;  // of the present guess
  UnsetVector<int> peaks_;
  float gain_ = 1;  // of their heights
};

}  // namespace fecg::stages
