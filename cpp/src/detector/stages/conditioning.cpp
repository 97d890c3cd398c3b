#include "detector/stages/conditioning.hpp"

#include <algorithm>
#include <cmath>

#include "detector/stages/gain.hpp"
#include "detector/stages/samples.hpp"
#include "dsp/biquad.hpp"
#include "dsp/mains.hpp"
#include "dsp/vector.hpp"
#include "support/pack.hpp"

namespace fecg::stages {
namespace {

constexpr int kProbes = 63;       // samples from which a lead's offset and scale are taken
constexpr float kLoudest = 1e6f;  // times the typical level; keeps fourth powers within float
constexpr int kSmear = 4;         // working samples over which the resampler spreads an edge
constexpr int kEdge = 3;          // samples at each end where the resampler distorts hum
constexpr int kMostLines = 4;     // of hum that is not the mains
constexpr float kRuling = 0.5f;   // share of a lead's power past which hum is worth naming
constexpr std::size_t kFewestLosses = 3;  // runs of fillers that are worth naming
constexpr float kFaintest = 1e-6f;        // of the input's spread: anything less is rounding

struct Units {
  double offset = 0, gain = 0;
};

// The median and the typical deviation of every `step`-th sample, which bring any unit near 1.
template <class T>
Units probe_units(const T* x, std::ptrdiff_t stride, int n, int step) {
  Vector<double> values;
  for (int i = 0; i < n; i += step) {
    const auto value = static_cast<double>(x[i * stride]);
    if (std::isfinite(value)) values.push_back(value / 2);  // halved, so differences stay finite
  }
  const auto median = [&] {
    std::nth_element(values.begin(), values.begin() + values.size() / 2, values.end());
    return values[values.size() / 2];
  };
  if (values.empty()) return {};
  const double offset = median();
  for (double& value : values) value = std::abs(value - offset);
  values.erase(std::remove(values.begin(), values.end(), 0.0), values.end());
  return {offset, values.empty() ? 0 : std::min(1 / median(), 1e308)};
}

// Converts to float near unit scale, with NaN for what is not finite. False if there is any such.
template <class T>
bool convert(const T* x, std::ptrdiff_t stride, int n, float* out, float& unit) {
  Units units = probe_units(x, stride, n, n / kProbes + 1);
  if (units.gain == 0) units = probe_units(x, stride, n, 1);
  unit = static_cast<float>(std::clamp(1 / (units.gain + 1e-300), 1e-15, 1e15));
  const auto run = [=](auto step) {
    int bad = 0;
    constexpr int kRun = 128, kAhead = 512;
    for (int from = 0; from < n; from += kRun) {
      dsp::prefetch(x, step, from + kAhead, std::min(n, from + kAhead + kRun));
      for (int i = from, end = std::min(n, from + kRun); i < end; ++i) {
        const auto value = static_cast<double>(x[i * step]);
        const auto scaled = static_cast<float>((value / 2 - units.offset) * units.gain);
        const bool sound = std::abs(scaled) <= kLoudest;
        out[i] = sound ? scaled : NAN;
        bad |= !sound;
      }
    }
    return !bad;
  };
  return stride == 1 ? run(std::integral_constant<std::ptrdiff_t, 1>()) : run(stride);
}

// One channel at the working rate, as first differences: zeroing those removes the step into and
// out of a missing stretch before any filter can smear it.
void read_slope(const Signals& signals, std::int64_t origin, int channel,
                const dsp::Resampler& resampler, std::int64_t first, UnsetVector<float>& input,
                Leads& leads, int lead) {
  const int length = leads.length();
  float* out = leads.signal[lead];
  const std::int64_t from = resampler.first_input(first) - origin;
  const std::int64_t to = resampler.first_input(first + length - 1) + resampler.width() - origin;
  const std::int64_t begin = std::max<std::int64_t>(from, 0);
  const int n = static_cast<int>(std::min(to, static_cast<std::int64_t>(signals.samples)) - begin);
  input.resize(to - from);
  float* x = input.data() + (begin - from);
  const double fs = resampler.step() * kRate;

  bool complete = false;
  visit_channel(signals, channel, [&](const auto* data) {
    complete = convert(data + begin * signals.sample_stride, signals.sample_stride, n, x,
                       leads.unit[lead]);
  });
  const Vector<Span> fillers = dsp::lose_fillers(x, n);
  Vector<Span>& lost = leads.missing[lead] =
      dsp::bridge_gaps(x, n, fs, complete && fillers.empty());
  std::fill(input.data(), x, x[0]);
  std::fill(x + n, input.data() + input.size(), x[n - 1]);

  resampler.run_many(input.data(), first, out, length);
  for (int t = 0; t + 1 < length; ++t) out[t] = out[t + 1] - out[t];
  out[length - 1] = 0;

  const auto working = [&](int i) {
    return static_cast<int>((origin + begin + i) / resampler.step() - first);
  };
  const int smear = resampler.step() < 1
                        ? static_cast<int>(std::ceil(resampler.width() / 2 / resampler.step()))
                        : kSmear;
  for (Span& span : lost) {
    span = {std::max(0, working(span.begin) - smear), std::min(length, working(span.end) + smear)};
  }
  dsp::sort_and_merge(lost);
  blank(out, lost);
  if (fillers.size() < kFewestLosses) return;
  int count = 0;
  for (const Span& run : fillers) count += run.size();
  const Span all{fillers.front().begin, fillers.back().end};
  leads.sightings.push_back({SourceKind::lost_samples,
                             lead,
                             {working(all.begin), working(all.end)},
                             NAN,
                             static_cast<float>(count) / all.size()});
}

// Hum comes out whole, so it does a lead no harm.
void name_hum(Leads& leads, int lead, dsp::HumFit::Line line) {
  if (line.share > kRuling)
    leads.sightings.push_back({SourceKind::hum, lead, {0, leads.length()}, line.hertz, 0});
}

// `fs` is the rate at which the lead was recorded, which decides where the hum has aliased to.
void remove_mains(Leads& leads, int lead, double fs) {
  float* x = leads.signal[lead];
  dsp::HumFit fit(x, leads.length(), kRate, leads.missing[lead]);
  const auto remove = [&](double hertz) {
    const dsp::HumFit::Line line = fit.remove(hertz);
    if (!line) return line;
    std::fill_n(x, kEdge, 0.0f);
    std::fill(x + leads.length() - 1 - kEdge, x + leads.length(), 0.0f);
    return line;
  };
  for (const double mains : {50.0, 60.0}) {
    const dsp::HumFit::Line line = remove(mains);
    if (!line) continue;
    name_hum(leads, lead, line);
    remove(second_harmonic(mains, fs));
    if (fs - mains < kRate / 2) remove(fs - mains);  // the image that upsampling leaves
  }
  blank(x, leads.missing[lead]);
}

void remove_other_hum(Leads& leads, int lead) {
  float* x = leads.signal[lead];
  for (int lines = 0; lines < kMostLines; ++lines) {
    const double hertz = dsp::find_line(x, leads.length(), kRate);
    if (hertz == 0) return;
    const dsp::HumFit::Line line =
        dsp::HumFit(x, leads.length(), kRate, leads.missing[lead]).remove(hertz);
    if (!line) return;
    name_hum(leads, lead, line);
    blank(x, leads.missing[lead]);
  }
}

// A second-order Butterworth high-pass, forward and back, on rows that hold forward differences.
// Four rows go together, because one alone would wait on its own recursion.
void high_pass_slopes(dsp::Rows& rows, int first) {
  using Four = Eigen::Array4f;
  constexpr int kRing = 64;        // samples for the response to die away past the end
  constexpr float kBias = 1e-15f;  // keeps a decaying state out of the slow denormal range
  const dsp::Biquad section = dsp::high_pass(2, kBandBottom, kRate)[0];
  const auto a1 = static_cast<float>(section.a1), a2 = static_cast<float>(section.a2);
  const auto gain = static_cast<float>(section.b0 * section.b0);
  const int n = rows.length(), last = (n + kRing - 1) / 4 * 4;
  float* x[4];
  for (int r = 0; r < 4; ++r) x[r] = rows[std::min(first + r, rows.rows() - 1)];
  const auto pass = [&](auto backwards) {
    Four y1 = Four::Zero(), y2 = y1;
    for (int done = 0; done <= last; done += 4) {
      const int t = backwards ? last - done : done;
      Eigen::Matrix4f tile;
      for (int r = 0; r < 4; ++r) tile.col(r) = Four::Map(x[r] + t);
      dsp::transpose(tile);
      for (int k = 0; k < 4; ++k) {
        auto now = tile.col(backwards ? 3 - k : k).array();
        const Four y = (now + kBias - a2 * y2) - a1 * y1;
        now = backwards ? Four(gain * ((y - y1) - (y1 - y2))) : Four(y - y1);
        y2 = y1, y1 = y;
      }
      dsp::transpose(tile);
      for (int r = 0; r < 4; ++r) Four::Map(x[r] + t + backwards) = tile.col(r);
    }
  };
  pass(std::false_type()), pass(std::true_type());
  for (float* row : x) row[0] = 0, std::fill(row + n, row + last + 5, 0.0f);
}

void mark_present(Leads& leads, int lead) {
  const int cells = leads.present.length();
  float* present = leads.present[lead];
  std::fill_n(present, cells, 1.0f);
  present[cells - 1] = static_cast<float>(leads.length() - (cells - 1) * kCell) / kCell;
  for (const Span& span : leads.missing[lead]) {
    for (int cell = span.begin / kCell; cell * kCell < span.end; ++cell) {
      const int lost = std::min(span.end, (cell + 1) * kCell) - std::max(span.begin, cell * kCell);
      present[cell] -= static_cast<float>(lost) / kCell;
    }
  }
}

// Scales a lead so that its median cell has unit power, and returns the power of a loud one. A lead
// that holds nothing becomes missing.
float normalise(Leads& leads, int lead) {
  float* x = leads.signal[lead];
  const int cells = leads.present.length(), n = leads.length();
  Vector<float> power(cells);
  dsp::cell_power(x, kCell, power.data(), cells);
  for (int cell = 0; cell < cells; ++cell) power[cell] *= leads.present[lead][cell] == 1;
  const Vector<float> factors = undo_gain(power.data(), cells);
  for (std::size_t cell = 0; cell < factors.size(); ++cell) {
    dsp::scale(x + cell * kCell, factors[cell], kCell);
    power[cell] *= squared(factors[cell]);
  }
  int whole = 0;
  for (int cell = 0; cell < cells; ++cell) {
    if (leads.present[lead][cell] == 1) power[whole++] = power[cell];
  }
  const float loud = dsp::quantile(Vector<float>(power).data(), whole, 0.9f);
  const float level = std::sqrt(std::max(dsp::quantile(power.data(), whole, 0.5f), 1e-8f * loud));
  if (loud < squared(kFaintest)) {
    leads.missing[lead] = {{0, n}};
    mark_present(leads, lead);
    blank(x, leads.missing[lead]);
    return 0;
  }
  const float gain = 1 / level;
  leads.unit[lead] *= level;
  for (int t = 0; t < n; ++t) x[t] = std::min(std::max(x[t] * gain, -kLoudest), kLoudest);
  return loud * gain * gain;
}

void sort_abdominal(Leads& leads, Vector<float> spikiness) {
  for (int i = 0; i < leads.abdominal; ++i) {
    const auto j = static_cast<int>(
        std::max_element(spikiness.begin() + i, spikiness.begin() + leads.abdominal) -
        spikiness.begin());
    if (j == i) continue;
    std::swap(spikiness[i], spikiness[j]);
    std::swap(leads.origin[i], leads.origin[j]);
    std::swap(leads.unit[i], leads.unit[j]);
    std::swap(leads.missing[i], leads.missing[j]);
    for (dsp::Rows* rows : {&leads.signal, &leads.present})
      std::swap_ranges((*rows)[i], (*rows)[i] + rows->length(), (*rows)[j]);
  }
}

}  // namespace

Leads condition(const Signals& signals, const std::vector<int>& channels, int abdominal,
                const dsp::Resampler& resampler, std::int64_t first, int length,
                const std::function<void()>& checkpoint, std::int64_t origin) {
  const int count = static_cast<int>(channels.size());
  Leads leads;
  leads.signal = dsp::Rows::unset(count, length, kMargin);
  leads.present = dsp::Rows(count, cell_count(length), 8);
  leads.missing.resize(count), leads.unit.resize(count);
  leads.abdominal = abdominal;
  UnsetVector<float> input;
  for (int lead = 0; lead < count; ++lead) {
    checkpoint();
    read_slope(signals, origin, channels[lead], resampler, first, input, leads, lead);
    remove_mains(leads, lead, resampler.step() * kRate);
  }
  for (int lead = 0; lead < count; lead += 4) high_pass_slopes(leads.signal, lead);
  Vector<float> spikiness;
  for (int lead = 0; lead < count; ++lead) {
    blank(leads.signal[lead], leads.missing[lead]);
    remove_other_hum(leads, lead);
    mark_present(leads, lead);
    spikiness.push_back(normalise(leads, lead));
    leads.origin.push_back(lead);
  }
  sort_abdominal(leads, std::move(spikiness));
  return leads;
}

}  // namespace fecg::stages
