#include "waveform/band.hpp"

#include <algorithm>
#include <utility>

#include "dsp/algebra.hpp"
#include "dsp/eigen.hpp"

namespace fecg::waveform {
namespace {

using separation::product;
using separation::transposed;

constexpr double kFloor = 1e-14;  // variance of single-precision rounding in leads scaled to 1
constexpr float kTiny = 1e-20f;
// A covariance from n samples gets kLoading / n of its diagonal added, or a filter would cancel the
// fetus on the strength of chance correlations.
constexpr double kLoading = 1;
constexpr double kCrosstalkTop = 25;    // Hz; QRS complexes are too brief to stay in step above it
constexpr float kShrinkage = 2.2f;      // noise variances that the averaged beat must exceed
constexpr float kLargestChange = 0.3f;  // share of a beat's power that may change between beats
constexpr float kChanceMargin = 10;  // times the noise of a random direction that must be exceeded
constexpr float kLocalShare = 0.7f;  // weight of a moment's power against the whole stretch's
constexpr float kUnlockedShare = 0.5f;  // of the beat's power: the most credited apart from beats
constexpr float kSlowShare = 0.15f;     // the same for a slow band, of the power over all bands
constexpr float kOwnMargin = 6;  // times the mean power; what an odd beat has beyond is its own
constexpr double kSlowHarmonics = 4;  // a band under this many cannot place a change in the beat

Planes zeros(std::size_t planes, Index columns) {
  Planes out(planes);
  for (Plane& plane : out) plane.setZero(4, columns);
  return out;
}

MatrixXd inverse(const MatrixXd& matrix) {
  const MatrixXd whiten = separation::inverse_cholesky(matrix);
  return product(transposed(whiten), whiten);
}

MatrixXd loaded(MatrixXd matrix, double share) {
  for (Index i = 0; i < matrix.rows(); ++i)
    matrix(i, i) += matrix(i, i) * std::max(share, 1e-5) + kFloor;
  return matrix;
}

Lanes lanes_of(const Eigen::VectorXd& values, std::size_t plane, float spare) {
  Lanes lanes = Lanes::Constant(spare);
  for (Index k = 0, at = 4 * static_cast<Index>(plane); k < 4 && at < values.size(); ++k, ++at) {
    lanes[k] = static_cast<float>(values[at]);
  }
  return lanes;
}

/// Puts the power of `shape` near each sample in `power`. Returns the share of it by which the
/// power of `residual` rises and falls with it.
Lanes locked_change(const Phases& phases, const Plane& shape, const Plane& residual, Plane& power) {
  Plane nodes(4, phases.nodes + 1);
  nodes.leftCols(phases.nodes) = circular_power(shape);
  nodes.col(phases.nodes) = nodes.col(0);
  power.setZero(4, residual.cols());
  phases.add_beats(power, 1, nodes, power);
  // Powers of faint bands are scaled up, or their products would underflow.
  const Lanes mean = lane_means(power), unit = (mean + kTiny).inverse();
  const auto swing = [p = std::as_const(power).data(), by = repeated(unit)](auto at) {
    return (at(p) * at(by) - 1).eval();
  };
  const Eigen::Array4d along = lane_sums(power.cols(), [&, r = residual.data()](auto at) {
    return (swing(at) * at(r).square()).eval();
  });
  const Eigen::Array4d spread =
      lane_sums(power.cols(), [&](auto at) { return swing(at).square().eval(); }) + 1e-30;
  return (along / spread).cast<float>().max(0.0f).min(kLargestChange * mean) * unit;
}

/// The gain rises steeply past the threshold, so that a wave which is plainly there keeps its size.
/// `doubt` is each node's noise variance over its power.
void shrink(Plane& shape, const Plane& doubt, float stretches = 1) {
  const Index nodes = doubt.cols();
  shape.leftCols(nodes) *= 1 - (doubt * (kShrinkage / stretches)).min(1.0f).square();
  shape.col(nodes) = shape.col(0);
}

/// Within an odd beat, all `power` over the usual `noise` is that beat's.
void admit_odd_beats(const Weights& oddness, const Plane& power, const Lanes& noise, Plane& gain) {
  for (Index i = 0; i < oddness.size(); ++i) {
    if (oddness[i] > 0)
      gain.col(i) = gain.col(i).max(oddness[i] * (1 - noise / (power.col(i) + kTiny)));
  }
}

}  // namespace

Band::Band(Planes signals, Planes seen, Index leads, double fs)
    : signals_(std::move(signals)), seen_(std::move(seen)), leads_(leads), fs_(fs) {}

MatrixXd Band::fit(const Rhythm& fetus, const Rhythm& mother, const MatrixXd& fetal_field) {
  const Index samples = signals_[0].cols();
  fetus.locate(samples, fs_, fetal_phases_);
  mother.locate(samples, fs_, maternal_phases_);
  without_mother_.resize(signals_.size()), residual_.resize(signals_.size());
  const bool first = fetal_shape_.empty();
  if (first) {
    fetal_shape_ = zeros(signals_.size(), fetal_phases_.nodes + 1);
    maternal_shape_ = zeros(signals_.size(), maternal_phases_.nodes + 1);
    weigh(covariance(signals_, leads_).diagonal().array() + kFloor, signals_);
  }
  fit_mother(first);
  fit_leads(fetal_phases_, without_mother_, fetal_shape_);
  update_residual();
  noise_ = loaded(covariance(residual_, leads_, &calm_), kLoading / static_cast<double>(samples));
  if (first && top() <= kLateTop) weigh(noise_.diagonal(), residual_);  // for the later rounds
  find_components(fetal_field.size() ? fetal_field : covariance(fetal_shape_, leads_));
  return fit_fetus_by_component();
}

void Band::update_residual() {
  for (std::size_t p = 0; p < signals_.size(); ++p) {
    fetal_phases_.add_beats(without_mother_[p], -1, fetal_shape_[p], residual_[p]);
    if (!seen_.empty()) residual_[p] *= seen_[p];
  }
}

void Band::fit_leads(const Phases& phases, const Planes& x, Planes& shape) {
  for (std::size_t p = 0; p < x.size(); ++p) {
    if (seen_.empty()) {
      phases.fit(x[p], calm_, shape[p]);
    } else {
      scratch_ = seen_[p].rowwise() * calm_.transpose();
      phases.fit(x[p], scratch_, shape[p]);
    }
  }
}

void Band::weigh(const Eigen::VectorXd& variances, const Planes& x) {
  const Index n = x[0].cols();
  Weights power = Weights::Zero(n + 8);
  float* __restrict total = power.data() + 4;
  for (std::size_t p = 0; p < x.size(); ++p) {
    const Lanes scale = (lanes_of(variances, p, 1) * static_cast<float>(9 * leads_)).inverse();
    const float* __restrict in = x[p].data();
    for (Index i = 0; i < n; ++i) {
      const float a = in[4 * i], b = in[4 * i + 1], c = in[4 * i + 2], d = in[4 * i + 3];
      total[i] += a * a * scale[0] + b * b * scale[1] + c * c * scale[2] + d * d * scale[3];
    }
  }
  for (Index k = 1; k <= 4; ++k) total[-k] = total[0], total[n - 1 + k] = total[n - 1];
  calm_.resize(n);
  float* __restrict calm = calm_.data();
  for (Index i = 0; i < n; ++i) {
    float sum = 1;
    for (Index k = -4; k <= 4; ++k) sum += total[i + k];
    calm[i] = 1 / sum;
  }
}

void Band::fit_mother(bool first) {
  const std::size_t planes = signals_.size();
  for (std::size_t p = 0; p < planes && !first; ++p) {
    fetal_phases_.add_beats(signals_[p], -1, fetal_shape_[p], residual_[p]);
  }
  if (!first && top() < kCrosstalkTop) {
    // When the fetus beats twice for each maternal beat, timing cannot say whose a slow wave is.
    // Its direction across the leads can, so a Wiener estimate of it is withheld from the mother.
    const MatrixXd fetal = covariance(fetal_shape_, leads_);
    without_mother_ = residual_;
    add_product(product(-fetal, inverse(loaded(covariance(residual_, leads_) + fetal, 0))),
                without_mother_, residual_);
  }
  // Reading between nodes blurs the average, and a second round restores its peaks. Sharp bands
  // leave that to the next fit.
  if (first && top() < kCrosstalkTop) fit_leads(maternal_phases_, signals_, maternal_shape_);
  fit_leads(maternal_phases_, first ? signals_ : residual_, maternal_shape_);
  for (std::size_t p = 0; p < planes; ++p)
    maternal_phases_.add_beats(signals_[p], -1, maternal_shape_[p], without_mother_[p]);
}

/// The generalised eigenvectors of the fetal field against the noise. Four are kept: a dipole's
/// three, and one to spare.
void Band::find_components(const MatrixXd& fetal_field) {
  const MatrixXd whiten = separation::inverse_cholesky(noise_);
  const auto pairs = dsp::symmetric_eigen(separation::congruence(whiten, loaded(fetal_field, 0)));
  filters_ = product(transposed(pairs.vectors.leftCols(std::min<Index>(4, leads_))), whiten);
  patterns_ = product(noise_, transposed(filters_));
  field_power_ = lanes_of(pairs.values, 0, 0);
}

/// Averages again, with each moment of each component weighted by its own noise, and keeps the
/// parts of the average that exceed the noise left in it.
MatrixXd Band::fit_fetus_by_component() {
  const Index nodes = fetal_phases_.nodes;
  components_.resize(1);
  project(filters_, residual_, components_[0]);
  local_power(components_[0], component_weights_);
  component_weights_ = (component_weights_ + 1).inverse();
  Planes shape = zeros(1, nodes + 1);
  const Plane mass = fetal_phases_.fit(components_[0], component_weights_, shape[0]);
  add_product(filters_, fetal_shape_, shape);
  raw_shape_ = shape[0];
  const float *x = components_[0].data(), *w = component_weights_.data();
  const auto power =
      lane_sums(components_[0].cols(), [=](auto at) { return (at(x).square() * at(w)).eval(); });
  doubt_ = (circular_power(raw_shape_) * mass + kTiny).inverse();
  doubt_.colwise() *= (2 * power / static_cast<double>(components_[0].cols())).cast<float>();

  shape = denoised(1);
  component_shape_ = shape[0];
  fetal_shape_ = zeros(signals_.size(), nodes + 1);
  add_product(patterns_, shape, fetal_shape_);
  const double clarity =
      lane_means(component_shape_.square()).sum() / static_cast<double>(filters_.rows());
  return covariance(fetal_shape_, leads_) * (clarity / (1 + clarity));
}

Planes Band::denoised(float stretches) const {
  Planes shape{raw_shape_};
  shrink(shape[0], doubt_, stretches);
  return shape;
}

void Band::inform(Rhythm& fetus, Rhythm& mother) const {
  fetus.gather(fetal_phases_, component_shape_, components_[0], component_weights_, Lanes::Ones());
  for (std::size_t p = 0; p < signals_.size(); ++p) {
    const Lanes precision = lanes_of(noise_.diagonal(), p, 1).inverse();
    mother.gather(maternal_phases_, maternal_shape_[p], residual_[p], calm_, precision);
  }
}

void Band::rest() {
  without_mother_.clear(), residual_.clear(), components_.clear();
  component_weights_ = Plane(), scratch_ = Plane();
  fetal_phases_ = {}, maternal_phases_ = {};
}

/// Wiener gains for the fetus in the residual's components, whose power is left in `scratch_`. Two
/// things count as fetal: power that comes and goes with the fetal beat, and power far above the
/// noise that a filter aimed in a random direction would let through.
void Band::fetal_gains(double fetal_interval, Plane& gain) {
  const Plane& residual = components_[0];
  const Eigen::VectorXd variances = noise_.diagonal();
  const double chance = static_cast<double>(leads_) / inverse(noise_).diagonal().dot(variances);
  const Eigen::VectorXd strength =
      product(transposed(patterns_.cwiseAbs2()), variances.cwiseInverse());
  const Lanes threshold = kChanceMargin * static_cast<float>(chance) / lanes_of(strength, 0, 1);
  const bool slow = top() * fetal_interval < kSlowHarmonics;
  const Lanes most = slow ? Lanes(kSlowShare * field_power_)
                          : Lanes(kUnlockedShare * lane_means(component_shape_.square()));
  Lanes locked = Lanes::Zero();
  if (slow)
    gain.setZero(4, residual.cols());
  else
    locked = locked_change(fetal_phases_, component_shape_, residual, gain);
  local_power(residual, scratch_);
  const Quads usual = repeated(lane_means(scratch_) + kTiny), share = repeated(locked),
              least = repeated(threshold), limit = repeated(most);
  const float *powers = scratch_.data(), *sizes = fetal_phases_.size.data();
  for_instants(0, residual.cols(), [=, gains = gain.data()](auto at) {
    const auto power = at(powers);
    const auto excess = (kLocalShare * (power - 1) + 1 - at(least)).max(0.0f).min(at(limit)).eval();
    at(gains) = (2 * (at(share) * at(gains) + excess) / (power + at(usual))).min(1.0f) *
                (2 * at.shared(sizes)).min(1.0f);
  });
}

/// Moves the average of the odd beats from the residual to `fetal`. Their own scatter is the
/// measure of its noise, so a few unlike beats, or a burst of muscle, give nothing.
void Band::take_other_shape(const Rhythm& fetus, Planes& fetal) {
  Plane& residual = components_[0];
  const Index samples = residual.cols();
  Phases phases;
  fetus.locate(samples, fs_, phases, true);
  const Weights even = Weights::Ones(samples);
  Plane shape = Plane::Zero(4, phases.nodes + 1);
  phases.fit(residual, even, shape);
  const Plane mass = phases.fit(residual, even, shape);
  phases.add_beats(residual, -1, shape, scratch_);
  Lanes within = Lanes::Zero();
  for (Index i = 0; i < samples; ++i) within += phases.size[i] * scratch_.col(i).square();
  within /= phases.size.head(samples).sum() + kTiny;
  Plane doubt = (circular_power(shape) * mass + kTiny).inverse();
  doubt.colwise() *= within.max(lane_means(scratch_.square()));
  shrink(shape, doubt);

  Planes beats = zeros(1, samples);
  phases.add_beats(beats[0], 1, shape, beats[0]);
  residual -= beats[0];
  add_product(patterns_, beats, fetal);
  add_product(-patterns_, beats, residual_);
}

void Band::add_hearts(const Rhythm& fetus, const Rhythm& mother, Planes& fetal, Planes& maternal) {
  for (std::size_t p = 0; p < signals_.size(); ++p) {
    maternal[p] += signals_[p] - without_mother_[p];
    fetal_phases_.add_beats(fetal[p], 1, fetal_shape_[p], fetal[p]);
  }
  update_residual();
  signals_.clear(), without_mother_.clear();
  project(filters_, residual_, components_[0]);
  const Index samples = residual_[0].cols();
  const Weights odd_fetus = fetus.oddness(samples, fs_), odd_mother = mother.oddness(samples, fs_);
  if (odd_fetus.size()) take_other_shape(fetus, fetal);
  Plane gain = std::move(component_weights_);  // for its memory
  fetal_gains(fetus.interval(), gain);
  if (odd_fetus.size())
    admit_odd_beats(odd_fetus, scratch_, kOwnMargin * lane_means(scratch_), gain);
  for (Index i = 0; i < odd_mother.size(); ++i) gain.col(i) *= 1 - odd_mother[i];
  components_[0] *= gain;
  add_product(patterns_, components_, fetal);
  if (top() > kLateTop) return;
  add_product(-patterns_, components_, residual_);
  for (std::size_t p = 0; p < residual_.size(); ++p) {
    local_power(residual_[p], scratch_);
    const Quads share =
        repeated(locked_change(maternal_phases_, maternal_shape_[p], residual_[p], gain));
    for_instants(0, samples, [&, gains = gain.data(), powers = scratch_.data()](auto at) {
      at(gains) = (at(share) * at(gains) / (at(powers) + kTiny)).min(1.0f);
    });
    admit_odd_beats(odd_mother, scratch_, lanes_of(noise_.diagonal(), p, 1), gain);
    maternal[p] += gain * residual_[p];
  }
}

void Band::add_average(double stretches, Planes& out) const {
  Planes shape = zeros(out.size(), fetal_phases_.nodes + 1);
  add_product(patterns_, denoised(static_cast<float>(stretches)), shape);
  for (std::size_t p = 0; p < out.size(); ++p) fetal_phases_.add_beats(out[p], 1, shape[p], out[p]);
}

}  // namespace fecg::waveform
