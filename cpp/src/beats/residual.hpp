#pragma once

#include <vector>

#include "beats/whitening.hpp"
#include "dsp/rows.hpp"

namespace fecg::beats {

/// What is left without the mother, with a model of its noise that is local in time.
struct Residual {
  dsp::Rows raw;        ///< (channels, samples)
  dsp::Rows filters;    ///< (blocks, filter_size): each block's whitening filter.
  dsp::Rows trust;      ///< (channels, blocks): 1 at the channel's usual noise, 0 where it is off.
  dsp::Rows precision;  ///< Of each whitened sample: under 1 in a burst or a maternal QRS.
  dsp::Rows weighted;   ///< The whitened signal times its precision.
  dsp::Rows energy;     ///< Two rows: the weighted energy of all channels, and how many are on.

  int channels() const { return raw.rows(); }
  int length() const { return raw.length(); }
  int blocks() const { return filters.rows(); }
};

/// Fills in all but `raw`. The model is learnt from `noise`, which is `raw` less any known fetus.
/// `present` is the share of each channel's cells that is not missing.
void model_noise(Residual& residual, const dsp::Rows& noise, const dsp::Rows& present,
                 const std::vector<float>& maternal_times);

}  // namespace fecg::beats
