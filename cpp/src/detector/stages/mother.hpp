#pragma once

#include "detector/stages/maternal_band.hpp"
#include "detector/stages/script.hpp"
#include "detector/stages/tracker.hpp"

namespace fecg::stages {

// The frequency of a QRS on real leads is 14 to 36 Hz for a mother and 22 to 43 Hz for a fetus.
inline constexpr float kNarrow = 22;     // Hz: most fetal complexes are above, most maternal below
inline constexpr float kNarrowest = 42;  // Hz: past any QRS of hers

struct Mother {
  Vector<float> normal;   ///< Times of the beats of her usual shape.
  Vector<float> ectopic;  ///< Times of those of another.

  /// All her beats, in order.
  Vector<float> times() const;
};

/// The root-mean-square frequency, in hertz, of the mean of the beats at these times.
float qrs_frequency(const dsp::Rows& signal, int count, const MaternalBand& band,
                    const Vector<float>& times);

/// Whether most of the intervals between these beats differ from the one before by over a tenth.
bool is_erratic(const Vector<float>& times);

/// What is expected of the intervals between her beats.
IntervalPrior maternal_prior();

/// The log-likelihood ratio of a beat, given its size over that of her usual one and the mean
/// square of that ratio between beats.
float maternal_evidence(float size, float noise);

inline constexpr float kLeastSize = 0.15f;  // of a peak worth weighing, over her usual QRS
inline constexpr float kRinging =
    samples(0.1);                       // a lower peak this near a higher one is its side lobe
inline constexpr int kNoiseCells = 15;  // of the matched filter's output, that give its noise

/// The power of the matched filter's output between beats, from kNoiseCells cell powers each.
void noise_between(const float* powers, float* noise, int count);

/// Finds the dominant rhythm in the band. It has no beats if nothing stands out from the noise.
class MotherSearch {
 public:
  /// The references must outlive it.
  MotherSearch(const Leads& leads, const MaternalBand& band, Tracker& tracker)
      : leads_(leads), band_(band), tracker_(tracker) {}

  bool run(Effort& effort);
  Mother take() { return std::move(mother_); }

 private:
  Mother vetted();

  const Leads& leads_;
  const MaternalBand& band_;
  Tracker& tracker_;
  Script script_;
  int rounds_ = 1;  // of learning her shape; a second, if the first changes the count of her beats
  dsp::Rows work_, shape_;
  Vector<float> loud_, noise_;  // the beats by energy alone; the noise of each cell
  Mother mother_;
};

}  // namespace fecg::stages
