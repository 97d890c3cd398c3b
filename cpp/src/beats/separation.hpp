#pragma once

#include <vector>

#include "beats/mother.hpp"
#include "beats/residual.hpp"

namespace fecg::beats {

/// Takes the mother out of the abdominal leads, and models the noise of what is left.
class Separation {
 public:
  /// All three must outlive it.
  Separation(const Leads& leads, const MaternalBand& band, const Mother& mother);

  /// Fits her again with these fetal beats kept out of her model, so those that fall on hers
  /// survive.
  void refit(const std::vector<Beat>& fetal);

  const Residual& residual() const { return residual_; }
  const std::vector<float>& maternal_times() const { return maternal_times_; }

  /// The mean of these beats in each abdominal lead, without the mother.
  dsp::Rows mean_of(const std::vector<Beat>& beats) const;

 private:
  bool is_mixed() const { return leads_.abdominal > kMostChannels; }
  void model_mixtures(dsp::Rows raw, dsp::Rows noise);

  const Leads& leads_;
  const dsp::Rows& trust_;
  const Mother& mother_;
  std::vector<float> maternal_times_;
  dsp::Rows unmixed_, weights_;  // only where the residual holds mixtures of many leads
  Residual residual_;
};

}  // namespace fecg::beats
