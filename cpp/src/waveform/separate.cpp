#include <algorithm>
#include <cmath>
#include <limits>

#include "dsp/extent.hpp"
#include "dsp/gaps.hpp"
#include "fecg/kernels/waveform.hpp"
#include "support/require.hpp"
#include "waveform/band.hpp"
#include "waveform/beats.hpp"

namespace fecg::waveform {
namespace {

constexpr int kRounds = 3;           // a fourth gains under 0.2 dB
constexpr double kLowestTop = 0.5;   // Hz; what lies under the last band is baseline wander
constexpr double kHighestTop = 500;  // Hz; no ECG lies in a band that starts at half of this
constexpr double kSharpTop = 10;     // Hz; lower bands cannot time a beat
// Hz; lower bands sit out the first round, and the second. They hold little of either heart and do
// not change with a beat's timing, so this costs about 0.1 dB at most.
constexpr double kLeastTops[kRounds - 1] = {2, 5};

/// Copies one lead, scaled to lie within ±1 and with straight lines over missing samples. Returns
/// the scale, which is 0 for a flat lead.
double load_lead(const double* lead, Index samples, double fs, float* out, bool& complete) {
  const auto [low, high, whole] = dsp::extent(lead, samples);
  complete &= whole;
  const double scale = high / 2 - low / 2, centre = high / 2 + low / 2;
  if (!(scale >= std::numeric_limits<double>::min())) return 0;
  const double factor = 1 / scale;
  for (Index i = 0; i < samples; ++i)  // NaN if it is not finite
    out[i] = static_cast<float>((lead[i] - centre) * factor + lead[i] * 0);
  if (!whole) dsp::bridge_gaps(out, static_cast<int>(samples), fs);
  return scale;
}

/// From a column for each of four leads.
Plane interleaved(const Eigen::ArrayX4f& leads) {
  const Index n = leads.rows();
  Plane plane(4, n);
  const float* __restrict in = leads.data();
  float* __restrict to = plane.data();
  for (Index i = 0; i < n; ++i) {
    for (Index lane = 0; lane < 4; ++lane) to[4 * i + lane] = in[lane * n + i];
  }
  return plane;
}

Planes presence(const double* signals, Index leads, Index samples) {
  Planes seen((leads + 3) / 4, Plane::Ones(4, samples));
  for (Index lead = 0; lead < leads; ++lead) {
    for (Index i = 0; i < samples; ++i) {
      seen[lead / 4](lead % 4, i) = std::isfinite(signals[lead * samples + i]) ? 1.0f : 0.0f;
    }
  }
  return seen;
}

/// A Laplacian pyramid: octaves from the highest down, each at half the rate of the last.
std::vector<Band> split_octaves(Planes signals, Planes seen, Index leads, double fs) {
  std::vector<Band> bands;
  for (; 2 * kCutoff * fs > kLowestTop; fs /= 2) {
    Planes lower, lower_seen;
    for (Plane& plane : signals) {
      lower.push_back(halve_rate(plane));
      add_at_double_rate(lower.back(), -1, plane);
    }
    for (const Plane& plane : seen) lower_seen.push_back(halve_rate(plane).max(0.0f).min(1.0f));
    bands.emplace_back(std::move(signals), std::move(seen), leads, fs);
    signals = std::move(lower), seen = std::move(lower_seen);
  }
  return bands;
}

Planes raised(const Planes& lower, std::size_t planes, Index samples) {
  Planes out(planes);
  for (std::size_t p = 0; p < planes; ++p) {
    if (lower.empty())
      out[p].setZero(4, samples);
    else
      out[p] = at_double_rate(lower[p], samples);
  }
  return out;
}

void store_plane(const float* x, Index samples, const double* scales, double* __restrict a,
                 double* __restrict b, double* __restrict c, double* __restrict d) {
  for (Index i = 0; i < samples; ++i) {
    a[i] = scales[0] * x[4 * i], b[i] = scales[1] * x[4 * i + 1];
    c[i] = scales[2] * x[4 * i + 2], d[i] = scales[3] * x[4 * i + 3];
  }
}

void store(const Planes& planes, const std::vector<double>& scales, double* out) {
  const Index samples = planes[0].cols();
  std::size_t lead = 0;
  for (; lead + 4 <= scales.size(); lead += 4, out += 4 * samples)
    store_plane(planes[lead / 4].data(), samples, &scales[lead], out, out + samples,
                out + 2 * samples, out + 3 * samples);
  for (; lead < scales.size(); ++lead, out += samples) {
    const float* lane = planes[lead / 4].data() + lead % 4;
    const double scale = scales[lead];
    for (Index i = 0; i < samples; ++i) out[i] = scale * lane[4 * i];
  }
}

}  // namespace

Beats separate_by_beats(const double* signals, std::size_t leads, std::size_t samples, double fs,
                        const Beats& beats, const Waveforms& out, const Execution& execution) {
  require(fs >= 100 && fs <= 1e5, "fs is ", fs, " Hz; it must be from 100 to 100000");
  require(leads >= 1 && leads <= kMaxLeads &&
              samples <= kMaxValues / std::max<std::size_t>(leads, 16) &&
              static_cast<double>(samples) >= fs,
          "signals has shape (", leads, ", ", samples, "); it must hold 1 to ", kMaxLeads,
          " leads of at least 1 s, and at most ", kMaxValues,
          " values or a sixteenth as many a lead");
  require(out.stretches >= 1, "stretches is ", out.stretches, "; it must be at least 1");
  const double duration = static_cast<double>(samples) / fs;
  check_beats(beats.fetal, "fetal_times", duration);
  check_beats(beats.maternal, "maternal_times", duration);
  const auto count = static_cast<Index>(leads), length = static_cast<Index>(samples);
  const std::size_t planes = (leads + 3) / 4;

  Planes input;
  std::vector<double> scales(leads);
  bool complete = true;
  for (std::size_t first = 0; first < leads; first += 4) {
    Eigen::ArrayX4f four = Eigen::ArrayX4f::Zero(length, 4);
    for (std::size_t lead = first; lead < std::min(first + 4, leads); ++lead)
      scales[lead] = load_lead(signals + lead * samples, length, fs, &four(0, lead % 4), complete);
    input.push_back(interleaved(four));
  }
  auto bands = split_octaves(std::move(input),
                             complete ? Planes{} : presence(signals, count, length), count, fs);

  Rhythm fetus(beats.fetal, duration), mother(beats.maternal, duration);
  MatrixXd field;
  for (int round = 1; round < kRounds; ++round) {
    MatrixXd next_field = MatrixXd::Zero(count, count);
    for (Band& band : bands) {
      if (band.top() > kLateTop || band.top() < kLeastTops[round - 1]) continue;
      if (execution.poll) execution.poll();
      next_field += band.fit(fetus, mother, field);
      if (band.top() > kSharpTop) band.inform(fetus, mother);
      band.rest();
    }
    field = next_field;
    // Only once the beats are aligned does a poor fit mean another shape.
    fetus.refine(round + 1 == kRounds), mother.refine(round + 1 == kRounds);
  }

  Planes fetal_sum, maternal_sum, average_sum;
  for (; !bands.empty(); bands.pop_back()) {
    Band& band = bands.back();
    if (execution.poll) execution.poll();
    const Index columns = ((length - 1) >> (bands.size() - 1)) + 1;
    const bool holds_ecg = band.top() <= kHighestTop;
    if (holds_ecg) band.fit(fetus, mother, field);
    fetal_sum = raised(fetal_sum, planes, columns);
    maternal_sum = raised(maternal_sum, planes, columns);
    if (holds_ecg) band.add_hearts(fetus, mother, fetal_sum, maternal_sum);
    if (!out.to_average) continue;
    average_sum = raised(average_sum, planes, columns);
    if (holds_ecg) band.add_average(out.stretches, average_sum);
  }
  store(fetal_sum, scales, out.fetal);
  store(maternal_sum, scales, out.maternal);
  if (out.to_average) store(average_sum, scales, out.to_average);
  return {fetus.typical_times(), mother.typical_times()};
}

}  // namespace fecg::waveform
