#pragma once

#include "detector/stages/script.hpp"
#include "detector/stages/whitening.hpp"
#include "dsp/rows.hpp"

namespace fecg::stages {

/// What is left without the mother, with a model of its noise that is local in time.
struct Residual {
  dsp::Rows raw;        ///< (channels, samples)
  dsp::Rows filters;    ///< (blocks, filter_size): each block's whitening filter.
  dsp::Rows trust;      ///< (channels, blocks): 1 at the channel's usual noise, 0 where it is off.
  dsp::Rows precision;  ///< Of each whitened sample: under 1 in a burst or a maternal QRS.
  dsp::Rows weighted;   ///< The whitened signal times its precision.
  dsp::Rows energy;     ///< Two rows: the weighted energy of all channels, and how many are on.
  const Vector<float>* maternal_times = nullptr;  ///< Of the beats that were taken out.

  int channels() const { return raw.rows(); }
  int length() const { return raw.length(); }
  int blocks() const { return filters.rows(); }
};

inline constexpr int kBurstCell = 16;  // samples of one power in the running median
inline constexpr int kBurstCells = 7;  // 0.45 s, which a QRS is too short to raise
inline constexpr int kPoolReach = 8;   // blocks on each side that lend to a block's noise model
inline constexpr int kCycleBefore = 56, kCycleAfter = 88;  // samples of her cycle, from P to T
inline constexpr int kCycle = kCycleBefore + kCycleAfter;

/// The precision of whitened samples, given the running median of their power.
inline float burst_precision(float power) { return 1 / std::max(1.05f * power, 0.5f); }

/// The lag products of one block, without the channels that are off for part of it. `share` is how
/// much of each channel is present. Also writes each channel's power.
void block_products(const float* x, std::ptrdiff_t stride, int channels, const float* share,
                    float* products, float* power);

inline constexpr int kMostPooled = 24;  // blocks

/// The mean of the lag `products` of some blocks, each weighted by how near it is to the `own` one,
/// and by how well its noise stands in for that one's. This is judged by their `powers`, which have
/// a row for each channel and a margin of kMostPooled.
void pool_products(const dsp::Rows& products, const dsp::Rows& powers, Span blocks, int own,
                   float* pooled);

/// What is left of the mother is noise that comes back at the same point of each of her beats.
/// A profile sums, over her beats, this power at kCycle + 4 samples from 2 before the cycle. It is
/// capped so that one artefact cannot shape it.
inline float cycle_power(float white, float precision) {
  return std::min(white * white * precision, 30.0f);
}

/// The precision, at each of the kCycle points, that a profile of `count` beats calls for.
void cycle_precision(const float* profile, float count, float* precision);

/// Weighs n whitened samples of one channel, and adds them to the two rows of `energy`.
void apply_precision(const float* precision, float* white, float* energy, float* on, int n);

/// Fills in all of a residual but `raw` and her times.
class NoiseFit {
 public:
  /// The model is learnt from `noise`, which is `raw` less any known fetus. `present` is the share
  /// of each channel's cells that is not missing. `residual` must outlive it.
  NoiseFit(Residual& residual, dsp::Rows noise, dsp::Rows present);

  bool run(Effort& effort);

 private:
  Residual& residual_;
  dsp::Rows noise_, present_, power_, products_;
  Script script_;
};

}  // namespace fecg::stages
