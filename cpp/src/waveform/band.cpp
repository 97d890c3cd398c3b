#include "waveform/band.hpp"

#include <algorithm>
#include <utility>

#include "dsp/eigen.hpp"
#include "separation/algebra.hpp"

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
constexpr float kShrinkage = 2;         // noise variances that the averaged beat must exceed
constexpr float kLargestChange = 0.3f;  // share of a beat's power that may change between beats
constexpr float kChanceMargin = 10;  // times the noise of a random direction that must be exceeded
constexpr float kLocalShare = 0.7f;  // weight of a moment's power against the whole stretch's
constexpr float kUnlockedShare = 0.5f;  // of the beat's power: the most credited apart from beats
constexpr double kSlowHarmonics = 4;    // below this many, a band has too few cycles a beat to
                                        // place a change within the beat

Planes zeros(std::size_t planes, Index columns) { return Planes(planes, Plane::Zero(4, columns)); }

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

/// The power of `shape` near each sample, times the share of it by which the power of `residual`
/// rises and falls with it.
Plane locked_change(const Phases& phases, const Plane& shape, const Plane& residual) {
  Plane nodes(4, phases.nodes + 1), power = Plane::Zero(4, residual.cols());
  nodes.leftCols(phases.nodes) = circular_power(shape.leftCols(phases.nodes));
  nodes.col(phases.nodes) = nodes.col(0);
  phases.add_beats(power, 1, nodes, power);
  const Lanes mean = lane_means(power);
  Eigen::Array4d along = Eigen::Array4d::Zero(), spread = Eigen::Array4d::Constant(1e-60);
  for (Index i = 0; i < power.cols(); ++i) {
    const Eigen::Array4d centred = (power.col(i) - mean).cast<double>();
    along += centred * residual.col(i).square().cast<double>(), spread += centred.square();
  }
  const Lanes share = (along / spread).max(0.0).min(double{kLargestChange}).cast<float>();
  power.colwise() *= share;
  return power;
}

}  // namespace

Band::Band(Planes signals, Planes seen, Index leads, double fs)
    : signals_(std::move(signals)), seen_(std::move(seen)), leads_(leads), fs_(fs) {}

MatrixXd Band::fit(const Rhythm& fetus, const Rhythm& mother, const MatrixXd& fetal_field) {
  const Index samples = signals_[0].cols();
  fetus.locate(samples, fs_, fetal_phases_);
  mother.locate(samples, fs_, maternal_phases_);
  const bool first = fetal_shape_.empty();
  if (first) {
    fetal_shape_ = zeros(signals_.size(), fetal_phases_.nodes + 1);
    maternal_shape_ = zeros(signals_.size(), maternal_phases_.nodes + 1);
    without_mother_.resize(signals_.size()), residual_.resize(signals_.size());
    weigh(covariance(signals_, leads_).diagonal().array() + kFloor, signals_);
  }
  fit_mother(first);
  fit_fetus_by_lead();
  noise_ = loaded(covariance(residual_, leads_, &calm_), kLoading / static_cast<double>(samples));
  weigh(noise_.diagonal(), residual_);
  find_components(fetal_field.size() ? fetal_field : covariance(fetal_shape_, leads_));
  return fit_fetus_by_component();
}

void Band::mask(Planes& residual) const {
  for (std::size_t p = 0; p < seen_.size(); ++p) residual[p] *= seen_[p];
}

void Band::weigh(const Eigen::VectorXd& variances, const Planes& x) {
  calm_.setOnes(x[0].cols());
  for (std::size_t p = 0; p < x.size(); ++p) {
    local_power(x[p], scratch_);
    const Lanes scale = (lanes_of(variances, p, 1) * static_cast<float>(leads_)).inverse();
    const float* __restrict power = scratch_.data();
    float* __restrict total = calm_.data();
    for (Index i = 0, n = calm_.size(); i < n; ++i) {
      total[i] += power[4 * i] * scale[0] + power[4 * i + 1] * scale[1] +
                  power[4 * i + 2] * scale[2] + power[4 * i + 3] * scale[3];
    }
  }
  calm_ = calm_.inverse();
}

void Band::fit_mother(bool first) {
  const std::size_t planes = signals_.size();
  for (std::size_t p = 0; p < planes; ++p) {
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
  for (std::size_t p = 0; p < planes; ++p) {
    scratch_ = calm_.transpose().replicate<4, 1>();
    if (!seen_.empty()) scratch_ *= seen_[p];
    Plane& left = without_mother_[p];
    maternal_phases_.add_beats(residual_[p], -1, maternal_shape_[p], left);
    maternal_phases_.absorb(left, scratch_, maternal_shape_[p]);
    if (first) {  // reading between nodes blurs the average; a second round restores its peaks
      maternal_phases_.add_beats(residual_[p], -1, maternal_shape_[p], left);
      maternal_phases_.absorb(left, scratch_, maternal_shape_[p]);
    }
    maternal_phases_.add_beats(signals_[p], -1, maternal_shape_[p], left);
  }
}

void Band::fit_fetus_by_lead() {
  for (std::size_t p = 0; p < signals_.size(); ++p) {
    scratch_ = calm_.transpose().replicate<4, 1>();
    if (!seen_.empty()) scratch_ *= seen_[p];
    fetal_phases_.add_beats(without_mother_[p], -1, fetal_shape_[p], residual_[p]);
    fetal_phases_.absorb(residual_[p], scratch_, fetal_shape_[p]);
    fetal_phases_.add_beats(without_mother_[p], -1, fetal_shape_[p], residual_[p]);
  }
  mask(residual_);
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

void Band::project_residual() {
  components_.resize(1);
  components_[0].setZero(4, residual_[0].cols());
  add_product(filters_, residual_, components_);
}

/// Averages again, with each moment of each component weighted by its own noise, and keeps the
/// parts of the average that exceed the noise left in it.
MatrixXd Band::fit_fetus_by_component() {
  const Index nodes = fetal_phases_.nodes;
  Planes shape = zeros(1, nodes + 1);
  add_product(filters_, fetal_shape_, shape);
  project_residual();
  local_power(components_[0], component_weights_);
  component_weights_ = (component_weights_ + 1).inverse();
  const Plane mass = fetal_phases_.absorb(components_[0], component_weights_, shape[0]);
  scratch_ = components_[0].square() * component_weights_;
  const Lanes noise = 2 * kShrinkage * lane_means(scratch_);
  const Plane evidence = circular_power(shape[0].leftCols(nodes)) * mass + kTiny;
  shape[0].leftCols(nodes) *= (1 - noise.replicate(1, nodes) / evidence).max(0.0f);
  shape[0].col(nodes) = shape[0].col(0);
  component_shape_ = shape[0];

  fetal_shape_ = zeros(signals_.size(), nodes + 1);
  add_product(patterns_, shape, fetal_shape_);
  for (std::size_t p = 0; p < signals_.size(); ++p) {
    fetal_phases_.add_beats(without_mother_[p], -1, fetal_shape_[p], residual_[p]);
  }
  mask(residual_);
  project_residual();
  const double clarity = lane_means(component_shape_.square()).sum() / filters_.rows();
  return covariance(fetal_shape_, leads_) * (clarity / (1 + clarity));
}

void Band::inform(Rhythm& fetus, Rhythm& mother) {
  fetus.gather(fetal_phases_, component_shape_, components_[0], component_weights_);
  for (std::size_t p = 0; p < signals_.size(); ++p) {
    const Lanes precision = lanes_of(noise_.diagonal(), p, 1).inverse();
    for (Index i = 0; i < calm_.size(); ++i) scratch_.col(i) = precision * calm_[i];
    mother.gather(maternal_phases_, maternal_shape_[p], residual_[p], scratch_);
  }
}

/// A Wiener estimate of the fetus in the residual's components. Two things count as fetal: power
/// that comes and goes with the fetal beat, and power that stands far above the noise which a
/// filter aimed in a random direction would let through.
Plane Band::fetal_departures(double fetal_interval) {
  const Plane& residual = components_[0];
  const Eigen::VectorXd variances = noise_.diagonal();
  const double chance = static_cast<double>(leads_) / inverse(noise_).diagonal().dot(variances);
  const Eigen::VectorXd strength =
      product(transposed(patterns_.cwiseAbs2()), variances.cwiseInverse());
  const Lanes threshold = kChanceMargin * static_cast<float>(chance) / lanes_of(strength, 0, 1);
  const bool slow = top() * fetal_interval < kSlowHarmonics;
  const Lanes most =
      slow ? field_power_ : Lanes(kUnlockedShare * lane_means(component_shape_.square()));
  Plane gain = slow ? Plane::Zero(4, residual.cols())
                    : locked_change(fetal_phases_, component_shape_, residual);
  local_power(residual, scratch_);
  const Lanes usual = lane_means(scratch_) + kTiny;
  for (Index i = 0; i < residual.cols(); ++i) {
    const Lanes power = scratch_.col(i);
    const Lanes excess = (kLocalShare * (power - 1) + 1 - threshold).max(0.0f).min(most);
    gain.col(i) = (2 * (gain.col(i) + excess) / (power + usual)).min(1.0f) * residual.col(i) *
                  std::min(1.0f, 2 * fetal_phases_.size[i]);
  }
  return gain;
}

void Band::add_maternal_departures(const Plane& shape, const Plane& residual, Plane& maternal) {
  local_power(residual, scratch_);
  maternal +=
      residual * (locked_change(maternal_phases_, shape, residual) / (scratch_ + kTiny)).min(1.0f);
}

void Band::finish(double fetal_interval, Planes& fetal, Planes& maternal) {
  components_[0] = fetal_departures(fetal_interval);
  add_product(patterns_, components_, fetal);
  add_product(-patterns_, components_, residual_);
  for (std::size_t p = 0; p < signals_.size(); ++p) {
    fetal_phases_.add_beats(fetal[p], 1, fetal_shape_[p], fetal[p]);
    maternal_phases_.add_beats(maternal[p], 1, maternal_shape_[p], maternal[p]);
    add_maternal_departures(maternal_shape_[p], residual_[p], maternal[p]);
  }
}

}  // namespace fecg::waveform
