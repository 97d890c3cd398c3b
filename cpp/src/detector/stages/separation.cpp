#include "detector/stages/separation.hpp"

#include <algorithm>

#include "detector/stages/cancellation.hpp"
#include "detector/stages/mean_beat.hpp"
#include "detector/stages/reduction.hpp"
#include "detector/stages/second_shape.hpp"
#include "dsp/vector.hpp"

namespace fecg::stages {

Separation::Separation(const Leads& leads, const MaternalBand& band, const Mother& mother)
    : leads_(leads), trust_(band.trust), mother_(mother), maternal_times_(mother.times()) {}

dsp::Rows Separation::mean_of(const Vector<Beat>& beats) const {
  return mean_beat(without_mother(), leads_.abdominal, trust_, kCell, beats);
}

void Separation::refit(Vector<Beat> fetal) { fetal_ = std::move(fetal), script_ = {}; }

void Separation::add_fetus(int lead, float gain, float* x) const {
  add_beats(mean_[lead], fetal_, gain, x), add_beats(other_mean_[lead], others_, gain, x);
}

bool Separation::run(Effort& effort) {
  const int n = leads_.length(), blocks = block_count(n);
  script_.resume(effort);
  script_.once(blocks / 8, [&] {
    others_ = other_shape(fetal_), mean_ = mean_of(fetal_), other_mean_ = mean_of(others_);
    residual_ = {}, unmixed_ = {};  // first, so that the old and the new are never both held
    residual_.maternal_times = &maternal_times_;
    noise_ = dsp::Rows::unset(leads_.abdominal, n, kMargin);
  });
  for (int lead = 0; lead < leads_.abdominal; ++lead) {
    script_.once(1 + blocks / 4, [&] {
      std::copy_n(leads_.signal[lead], n, noise_[lead]);
      add_fetus(lead, -1, noise_[lead]);
      cancel_beats(noise_[lead], trust_[lead], n, mother_.normal);
      cancel_beats(noise_[lead], trust_[lead], n, mother_.ectopic);
      blank(noise_[lead], leads_.missing[lead]);
    });
  }
  script_.once(blocks / 8, [&] {
    dsp::Rows& raw = residual_.raw = noise_;
    for (int lead = 0; lead < leads_.abdominal; ++lead) {
      add_fetus(lead, 1, raw[lead]);
      blank(raw[lead], leads_.missing[lead]);
    }
    if (is_mixed()) return model_mixtures(std::move(raw), std::move(noise_));
    fit_.emplace(residual_, std::move(noise_), leads_.present);
  });
  script_.run(fit_);
  script_.once(0, [&] { fit_.reset(); });
  return script_.is_done();
}

void Separation::model_mixtures(dsp::Rows raw, dsp::Rows noise) {
  const int cells = trust_.length();
  Vector<float> any_present(cells);
  for (int lead = 0; lead < leads_.abdominal; ++lead) {
    for (int cell = 0; cell < cells; ++cell) {
      const float gain = mixing_gain(trust_[lead][cell]);
      dsp::scale(raw[lead] + cell * kCell, gain, kCell);
      dsp::scale(noise[lead] + cell * kCell, gain, kCell);
      any_present[cell] = std::max(any_present[cell], leads_.present[lead][cell]);
    }
  }
  if (weights_.rows() == 0) weights_ = spikiest_mixtures(raw, kMixtures, maternal_times_);
  dsp::Rows present(weights_.rows(), cells, 8);
  for (int row = 0; row < present.rows(); ++row)
    std::copy_n(any_present.data(), cells, present[row]);
  noise = mix(weights_, noise);
  residual_.raw = mix(weights_, raw);
  unmixed_ = std::move(raw);
  fit_.emplace(residual_, std::move(noise), std::move(present));
}

}  // namespace fecg::stages
