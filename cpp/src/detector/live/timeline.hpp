#pragma once

#include <algorithm>

#include "detector/stages/separation.hpp"
#include "dsp/rows.hpp"

// A monitor keeps its recent past in rows that share one origin. Times are working samples from
// that origin, which moves on by kShift whenever the rows fill, so they stay exact in a float.
namespace fecg::live {

using stages::kBlock;
using stages::kCell;

inline constexpr int kHop = 8;                // working samples that are conditioned at once
inline constexpr int kHistory = 24 * kBlock;  // 12.3 s, from which her beat is learnt
inline constexpr int kShift = 4 * kBlock;
inline constexpr int kLength = kHistory + kShift;
inline constexpr int kCells = kLength / kCell;
inline constexpr int kSpare =
    2 * kCell;  // in rows of the latest samples, which then move less often

/// The measures of some rows, from which both they and their share of a monitor's memory follow.
struct Shape {
  int rows, length, margin = 0;

  dsp::Rows make() const { return {rows, length, margin}; }
  std::size_t bytes() const { return dsp::Rows::bytes(rows, length, margin); }
};

inline Shape history_rows(int count) { return {count, kLength, 96}; }  // her P wave may overhang
inline Shape cell_rows(int count) { return {count, kCells, 16}; }

/// Rows that always hold the latest `needed` samples, in a value for each `step` of them.
inline Shape recent_rows(int count, int needed, int step = 1) {
  return {count, (needed + kSpare + step - 1) / step, step == 1 ? 16 : 4};
}

/// What a stage takes from a pool: for good, and on top of that within one of its calls.
struct Bytes {
  std::size_t lasting, passing = 0;

  Bytes operator+(const Bytes& other) const {
    return {lasting + other.lasting, std::max(passing, other.passing)};
  }
};

/// How a delay is shared among the stages, in working samples.
struct Lags {
  /// Conditioning holds back `held` input samples, of which `step` make a working sample.
  Lags(double delay, int held, double step);

  int final;      ///< Of the horizon of final beats, behind the newest cell.
  int residual;   ///< Of cancellation: the later it is, the more of her P wave is known.
  int mother;     ///< Of the decision on her beats.
  int lookahead;  ///< Of the weighing of bursts, behind cancellation.

  /// The most fetal beats that are seen but not yet final.
  int most_pending() const {
    return static_cast<int>((final - residual) / stages::kShortestInterval) + 2;
  }
};

/// All that the size of a monitor's stages depends on.
struct Layout {
  int leads, abdominal;
  int held;  ///< The most input samples that a lead holds.
  Lags lags;

  bool is_mixed() const { return abdominal > stages::kMostChannels; }
  int channels() const { return is_mixed() ? stages::kMixtures : abdominal; }  ///< Of the residual.
};

/// The conditioned leads, the abdominal ones first.
struct History {
  dsp::Rows signal;   ///< Exactly zero where it is lost.
  dsp::Rows present;  ///< For each cell, the share of samples not lost, or 0 if it is useless.
  int abdominal;

  int leads() const { return signal.rows(); }
};

/// Follows the low end of a noise power: it falls at once, and takes 18 s of cells to double.
inline float quieter(float quiet, float power) {
  return quiet > 0 ? std::clamp(power, 0.8f * quiet, 1.005f * quiet) : power;
}

}  // namespace fecg::live
