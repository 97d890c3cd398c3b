#pragma once

#include "waveform/lanes.hpp"
#include "waveform/rhythm.hpp"

namespace fecg::waveform {

/// Hz. Higher bands cost most and say little, so they are fitted once, and the mother only roughly.
inline constexpr double kLateTop = 130;

/// One octave of the input, and the model of both hearts in it.
class Band {
 public:
  /// `seen` is 1 where a sample is present and 0 where it is missing; empty if all are present.
  Band(Planes signals, Planes seen, Index leads, double fs);

  /// The band's nominal upper edge in hertz.
  double top() const { return 2 * kCutoff * fs_; }

  /// Refits both averaged beats. `fetal_field` is the fetus's covariance across leads over all
  /// bands, or empty if it is not known yet. Returns this band's share of the next such field.
  MatrixXd fit(const Rhythm& fetus, const Rhythm& mother, const MatrixXd& fetal_field);

  /// Tells each rhythm how its beats depart from the last fit, before that was denoised.
  void inform(Rhythm& fetus, Rhythm& mother) const;

  /// Frees all that the next `fit` makes anew, so that other bands work in the same warm memory.
  void rest();

  /// Adds each heart's averaged beat, and the departures from it that can be credited to that
  /// heart. This uses up the signals, so only `add_average` may follow.
  void add_hearts(const Rhythm& fetus, const Rhythm& mother, Planes& fetal, Planes& maternal);

  /// The fetal averaged beat, denoised for an average over so many stretches.
  void add_average(double stretches, Planes& out) const;

 private:
  void weigh(const Eigen::VectorXd& variances, const Planes& x);
  void fit_mother(bool first);
  void find_components(const MatrixXd& fetal_field);
  MatrixXd fit_fetus_by_component();
  Planes denoised(float stretches) const;
  void update_residual();
  void take_other_shape(const Rhythm& fetus, Planes& fetal);
  void fetal_gains(double fetal_interval, Plane& gain);
  void fit_leads(const Phases& phases, const Planes& x, Planes& shape);

  Planes signals_, seen_;
  Index leads_;
  double fs_;
  Phases fetal_phases_, maternal_phases_;
  Planes fetal_shape_, maternal_shape_;
  Planes without_mother_, residual_;
  Weights calm_;           ///< Low where the residual is unusually large in any lead.
  MatrixXd noise_;         ///< The residual's covariance.
  MatrixXd filters_;       ///< (components, leads): to unit noise, the most fetal first.
  MatrixXd patterns_;      ///< (leads, components): back again.
  Lanes field_power_;      ///< The whole fetal field in each component.
  Plane raw_shape_;        ///< The fetal averaged beat in the components.
  Plane doubt_;            ///< Each node's noise variance over its power.
  Plane component_shape_;  ///< The same, denoised.
  Planes components_;      ///< The residual in the components; one plane.
  Plane component_weights_, scratch_;
};

}  // namespace fecg::waveform
