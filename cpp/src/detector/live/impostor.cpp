#include "detector/live/impostor.hpp"

#include "detector/stages/mean_beat.hpp"
#include "dsp/shift.hpp"
#include "dsp/vector.hpp"

namespace fecg::live {
namespace {

constexpr int kSpike = 16;            // samples, centred on its peak
constexpr int kSeen = kCell + 2;      // places tried, one more than the cell's on each side
constexpr float kLeastSize = 0.6f;    // of the usual spike
constexpr float kLeastShare = 0.55f;  // of the energy around it; a QRS in its direction has less

}  // namespace

void Impostor::learn(const dsp::Rows& mean) {
  shape_ = dsp::Rows(mean.rows(), kSpike, 8), energy_ = 1e-20f;
  for (int lead = 0; lead < mean.rows(); ++lead) {
    std::copy_n(mean[lead] + (stages::kMeanBeat - kSpike) / 2, kSpike, shape_[lead]);
    energy_ += dsp::dot(shape_[lead], shape_[lead], kSpike);
  }
}

void Impostor::cancel(const History& history, dsp::Rows& fit, int start) const {
  if (shape_.rows() == 0) return;
  float sizes[kSeen] = {}, powers[kSeen + kSpike] = {};
  for (int lead = 0; lead < shape_.rows(); ++lead) {
    float x[kSeen + kSpike], own[kSeen];
    for (int k = 0; k < kSeen + kSpike; ++k) {
      x[k] = history.signal[lead][start - 1 + k] + fit[lead][start - 1 + k];
      powers[k] += x[k] * x[k];
    }
    dsp::correlate(x, shape_[lead], kSpike, own, kSeen);
    dsp::add_scaled(sizes, own, 1 / energy_, kSeen);
  }
  int peaks[dsp::peak_room(kCell)];
  const int count = dsp::find_peaks(sizes, 1, kCell + 1, kLeastSize, peaks);
  for (int p = 0; p < count; ++p) {
    const auto [offset, size] = dsp::vertex(sizes + peaks[p]);
    if (size * size * energy_ < kLeastShare * dsp::sum(powers + peaks[p], kSpike)) continue;
    for (int lead = 0; lead < shape_.rows(); ++lead) {
      float shifted[kSpike];
      dsp::Shift<kSpike>(-offset).read(shape_[lead], shifted);
      dsp::add_scaled(fit[lead] + start - 1 + peaks[p], shifted, -size, kSpike);
    }
  }
}

}  // namespace fecg::live
