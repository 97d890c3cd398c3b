#pragma once

#include "detector/stages/script.hpp"
#include "detector/stages/whitening.hpp"
#include "dsp/rows.hpp"

namespace fecg::stages {

/// What is left without the mother, with a model of its noise that is local in time.
struct Residual {
  dsp::Rows raw;       ///< (channels, samples)
  dsp::Rows filters;   ///< (blocks, filter_size): each block's whitening filter.
  dsp::Rows trust;     ///< (channels, blocks): 1 at the channel's usual noise, 0 where it is off.
  dsp::Rows bursts;    ///< (channels, burst cells): the precision that bursts leave, or 0 if off.
  dsp::Rows cycle;     ///< (channels, kCycle): the same for what is left of each beat of hers.
  dsp::Rows weighted;  ///< The whitened signal times its Precision.
  dsp::Rows energy;    ///< One row: the weighted energy of all channels.
  const Vector<float>* maternal_times = nullptr;  ///< Of the beats that were taken out.

  int channels() const { return raw.rows(); }
  int length() const { return raw.length(); }
  int blocks() const { return filters.rows(); }
};

inline constexpr int kBurstCell = 16;  // samples of one power in the running median
inline constexpr int kBurstCells = 7;  // 0.45 s, which a QRS is too short to raise
inline constexpr int kPoolReach = 8;   // blocks on each side that lend to a block's noise model
inline constexpr int kCycleBefore = 56, kCycleAfter = 88;  // samples of her cycle, from P to T
inline constexpr int kCycle = kCycleBefore + kCycleAfter, kProfile = kCycle + 4;

/// The precision of each whitened sample of a short span: under 1 in a burst or a maternal QRS, and
/// 0 where it is lost. It is worked out when needed, since it would be a third of a residual.
class Precision {
 public:
  static constexpr int kLongest = kBlock + 2 * kBurstCell;

  Precision(const Residual& residual, Span span);

  /// That of one channel, from `time` on.
  const float* of(int channel, int time) const { return rows_[channel] + (time - first_); }

  /// How many channels are on, from `time` on.
  const float* on(int time) const { return on_ + (time - first_); }

 private:
  alignas(64) float rows_[kMostChannels][kLongest + kBurstCell];
  float on_[kLongest + kBurstCell];
  int first_;
};

/// A `cycle` that discounts nothing.
dsp::Rows flat_cycle(int channels);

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
/// A profile sums, over her beats, this power at kProfile samples from 2 before the cycle. It is
/// capped so that one artefact cannot shape it.
inline float cycle_power(float white, float precision) {
  return std::min(white * white * precision, 30.0f);
}

/// The precision, at each of the kCycle points, that a profile of `count` beats calls for.
void cycle_precision(const float* profile, float count, float* precision);

/// Weighs the whitened samples of a span, which a Precision must hold, and writes their `energy`.
void apply_precision(Residual& residual, Span span);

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
