#include "detector/live/impostor.hpp"

#include "detector/stages/mean_beat.hpp"
#include "dsp/shift.hpp"
#include "dsp/vector.hpp"

namespace fecg::live {
namespace {

constexpr int kSpike = 24;              // samples, centred on its peak
constexpr int kSeen = kCell + 2;        // places tried, one more than the cell's on each side
constexpr float kLeastSize = 0.6f;      // of the usual spike
constexpr float kLeastShare = 0.55f;    // of the energy around it; a QRS in its direction has less
constexpr std::size_t kMostTimes = 64;  // more than a dossier has beats

}  // namespace

void cancel_impostor(sources::Known& source, const History& history, dsp::Rows& fit, int start) {
  const dsp::Rows& mean = source.mean;
  const auto shape = [&](int lead) { return mean[lead] + (stages::kMeanBeat - kSpike) / 2; };
  float energy = 1e-20f;
  for (int lead = 0; lead < mean.rows(); ++lead)
    energy += dsp::dot(shape(lead), shape(lead), kSpike);
  float sizes[kSeen] = {}, powers[kSeen + kSpike] = {};
  for (int lead = 0; lead < mean.rows(); ++lead) {
    float x[kSeen + kSpike], own[kSeen];
    for (int k = 0; k < kSeen + kSpike; ++k) {
      x[k] = history.signal[lead][start - 1 + k] + fit[lead][start - 1 + k];
      powers[k] += x[k] * x[k];
    }
    dsp::correlate(x, shape(lead), kSpike, own, kSeen);
    dsp::add_scaled(sizes, own, 1 / energy, kSeen);
  }
  int peaks[dsp::peak_room(kCell)];
  const int count = dsp::find_peaks(sizes, 1, kCell + 1, kLeastSize, peaks);
  for (int p = 0; p < count; ++p) {
    const auto [offset, size] = dsp::vertex(sizes + peaks[p]);
    if (size * size * energy < kLeastShare * dsp::sum(powers + peaks[p], kSpike)) continue;
    if (source.times.size() == kMostTimes) source.times.erase(source.times.begin());
    source.times.push_back(start - 1 + peaks[p] + kSpike / 2 + offset);
    for (int lead = 0; lead < mean.rows(); ++lead) {
      float shifted[kSpike];
      dsp::Shift<kSpike>(-offset).read(shape(lead), shifted);
      dsp::add_scaled(fit[lead] + start - 1 + peaks[p], shifted, -size, kSpike);
    }
  }
}

}  // namespace fecg::live
