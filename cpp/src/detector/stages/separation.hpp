#pragma once

#include <optional>

#include "detector/stages/mother.hpp"
#include "detector/stages/residual.hpp"

namespace fecg::stages {

inline constexpr int kMixtures = 6;  // for many leads: a heart spans three, the rest cancel noise

/// The gain of a lead in a mixture, which would otherwise spread one bad lead over every channel.
inline float mixing_gain(float trust) { return std::min(1.0f, 4 * trust); }

/// Takes the mother out of the abdominal leads, and models the noise of what is left.
class Separation {
 public:
  /// All three must outlive it.
  Separation(const Leads& leads, const MaternalBand& band, const Mother& mother);

  bool run(Effort& effort);

  /// Makes it start again with these fetal beats kept out of her model, so that those that fall on
  /// hers survive.
  void refit(Vector<Beat> fetal);

  const Residual& residual() const { return residual_; }
  const Vector<float>& maternal_times() const { return maternal_times_; }

  /// How the residual's channels are mixed from the leads; no rows if they are the leads.
  const dsp::Rows& weights() const { return weights_; }

  /// The abdominal leads without her.
  const dsp::Rows& without_mother() const { return is_mixed() ? unmixed_ : residual_.raw; }

  /// The mean of these beats in each abdominal lead, without the mother.
  dsp::Rows mean_of(const Vector<Beat>& beats) const;

 private:
  bool is_mixed() const { return leads_.abdominal > kMostChannels; }
  void add_fetus(int lead, float gain, float* x) const;
  void model_mixtures(dsp::Rows raw, dsp::Rows noise);

  const Leads& leads_;
  const dsp::Rows& trust_;
  const Mother& mother_;
  Vector<float> maternal_times_;
  dsp::Rows unmixed_, weights_;  // only where the residual holds mixtures of many leads
  Residual residual_;
  Script script_;
  Vector<Beat> fetal_, others_;  // others_: those of a second shape
  dsp::Rows mean_, other_mean_;  // of those
  dsp::Rows noise_;              // the leads without either heart
  std::optional<NoiseFit> fit_;
};

}  // namespace fecg::stages
