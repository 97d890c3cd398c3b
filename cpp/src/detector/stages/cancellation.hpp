#pragma once

#include <array>

#include "detector/stages/conditioning.hpp"

namespace fecg::stages {

inline constexpr int kBefore = 64, kAfter = 112;  // samples of a beat: from P to the end of T
inline constexpr int kBeat = kBefore + kAfter;
inline constexpr int kQrs = 40, kQrsStart = kBefore - kQrs / 2;
inline constexpr int kShapes = 4;  // more begin to fit the fetus

/// One heart's beat in one lead: its mean, and the ways in which its QRS varies.
struct BeatModel {
  std::array<float, kBeat> mean{};
  std::array<std::array<float, kQrs>, kShapes> shapes{};  ///< Orthonormal.
  std::array<float, kShapes> gains{};  ///< The share of each shape's fitted size that is not noise.
};

/// `trust` weighs the lead's cells. Beats cut by either end count for nothing.
BeatModel learn_beats(const float* x, const float* trust, int length, const Vector<float>& times);

/// What learning from so many beats takes from a pool for a while.
std::size_t beat_stack_bytes(int count);

/// Fits the model to the beat at `time` in `x`, `since` after the last and `until` before the next,
/// and subtracts the fit from `target`. Of `x` it reads only the QRS.
void subtract_beat(const BeatModel& model, const float* x, float time, float since, float until,
                   float* target);

/// Fits a model of one heart's beats to a lead, and subtracts it. `trust` weighs the lead's cells.
void cancel_beats(float* x, const float* trust, int length, const Vector<float>& times);

}  // namespace fecg::stages
