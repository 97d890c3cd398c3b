#include "detector/sources/features.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "detector/stages/features.hpp"
#include "detector/stages/mean_beat.hpp"
#include "dsp/biquad.hpp"
#include "dsp/vector.hpp"
#include "support/pack.hpp"

namespace fecg::sources {
namespace {

using namespace stages;

constexpr float kTiny = 1e-12f;

// The logarithm of a value that means nothing more once it is under `floor`.
float log_above(float value, float floor) { return std::log(std::max(value, 0.0f) + floor); }

// Spreads out small shares, of either sign.
float root(float share) { return std::copysign(std::sqrt(std::abs(share)), share); }

// A quantile of value(i), for i from `first` up to `last`.
template <class Value>
float quantile_of(int first, int last, float share, const Value& value) {
  UnsetVector<float> values(std::max(0, last - first));
  for (int i = first; i < last; ++i) values[i - first] = value(i);
  return dsp::quantile(values.data(), static_cast<int>(values.size()), share);
}

// The mean of value(i) over the beats, each weighted by its chance.
template <class Value>
float mean_of(const Vector<Beat>& beats, const Value& value) {
  float sum = 0, mass = kTiny;
  for (int i = 0; i < static_cast<int>(beats.size()); ++i)
    sum += beats[i].chance * value(i), mass += beats[i].chance;
  return sum / mass;
}

float mean_mark(const Dossier& rhythm, Mark mark) {
  return mean_of(rhythm.beats, [&](int i) { return rhythm.marks[i][mark]; });
}

// How far value(i) strays from its median, and how it correlates with earlier values. Outliers
// are held in, so that a beat that the tracker skipped does not count.
template <class Value>
void describe_series(const char* name, int first, int last, const Value& value,
                     RhythmFeatures& out) {
  const int count = last - first;
  const float usual = quantile_of(first, last, 0.5f, value);
  const auto distance = [&](int i) { return std::abs(value(i) - usual); };
  const float most = 3 * quantile_of(first, last, 0.5f, distance);
  UnsetVector<float> held(count);
  for (int i = 0; i < count; ++i) held[i] = std::clamp(value(first + i) - usual, -most, most);
  const auto product = [&](int lag) {
    return lag < count ? dsp::dot(held.data(), held.data() + lag, count - lag) : 0;
  };
  const float power = product(0) + kTiny;
  out.add(name, log_above(std::sqrt(power / count), 2e-4f));
  for (const int lag : {1, 2, 3, 4}) out.add(name, product(lag) / power);
}

// How much there is to go on, and how far it stands out from the noise.
void describe_evidence(const Dossier& rhythm, RhythmFeatures& out) {
  const Vector<Beat>& beats = rhythm.beats;
  const int count = static_cast<int>(beats.size());
  out.add("followed share", rhythm.followed);
  out.add("followed", rhythm.followed > 0);
  out.add("log seconds", log_above(rhythm.seconds, 1));
  out.add("log channels", std::log(static_cast<float>(rhythm.raw.channels())));
  out.add("log beats", std::log(count + 1.0f));
  out.add("log copies", std::log(rhythm.copies));
  out.add("log strength", log_above(rhythm.strength, 0.5f));
  out.add("log excess", log_above(rhythm.excess, 0.5f));
  const float support = mean_mark(rhythm, kSupport);
  out.add("support", std::asinh(support));
  out.add("total support", std::asinh(support * count / 30));
  out.add("evidence",
          std::asinh(quantile_of(0, count, 0.5f, [&](int i) { return beats[i].evidence; })));
  out.add("doubt", log_above(1 - mean_mark(rhythm, kChance), 0.005f));
}

// Whether the beats are alike, and whether their shape also comes between them.
void describe_heights(const Dossier& rhythm, RhythmFeatures& out) {
  const Vector<Beat>& beats = rhythm.beats;
  const int count = static_cast<int>(beats.size());
  out.add("misfit", mean_mark(rhythm, kMisfit));
  out.add("likeness", mean_mark(rhythm, kLikeness));
  const auto likeness = [&](int i) { return rhythm.marks[i][kLikeness]; };
  out.add("unlikeness", log_above(1 - quantile_of(0, count, 0.6f, likeness), 0.005f));
  const float usual = std::abs(mean_mark(rhythm, kSize)) + kTiny;
  describe_series("sizes", 0, count, [&](int i) { return rhythm.marks[i][kSize] / usual; }, out);
  out.add("extra spikes",
          log_above(mean_of(beats, [&](int i) { return std::min(beats[i].extra, 5.0f); }), 0.03f));
  const float midway = mean_of(beats, [&](int i) { return beats[i].midway; });
  const float spread = mean_of(beats, [&](int i) { return squared(beats[i].midway - midway); });
  out.add("midway", root(midway));
  out.add("midway score", std::asinh(midway * std::sqrt(count / (spread + 1e-4f)) / 2));
}

// A heart's intervals wander slowly or repeat a pattern. A machine's jitter is white, and a
// tracker on an oscillation hops between multiples of one period.
void describe_timing(const Dossier& rhythm, RhythmFeatures& out) {
  const Vector<Beat>& beats = rhythm.beats;
  const int count = static_cast<int>(beats.size());
  const auto interval = [&](int i) { return (beats[i].time - beats[i - 1].time) / kRate; };
  const float usual = quantile_of(1, count, 0.5f, interval) + kTiny;
  out.add("log interval", log_above(usual, 0.01f));
  out.add("coverage", std::min(count * usual / rhythm.seconds, 1.5f));
  const auto change = [&](int lag, float share) {
    const auto of = [&](int i) { return std::abs(interval(i) - interval(i - lag)) / usual; };
    return log_above(quantile_of(1 + lag, count, share, of), 3e-4f);
  };
  const float next = change(1, 0.5f);
  out.add("change", next);
  for (const float share : {0.25f, 0.9f}) out.add("spread of changes", change(1, share) - next);
  for (const int lag : {2, 3})
    out.add("change over beats", change(std::min(lag, count / 2), 0.5f) - next);
  for (const int most : {3, 8}) {
    const int run = std::min(most, count / 3);
    const auto length = [&](int i) { return beats[i].time - beats[i - run].time; };
    const auto of = [&](int i) { return std::abs(length(i) / length(i - run) - 1); };
    out.add("change of runs", log_above(quantile_of(2 * run, count, 0.5f, of), 1e-4f));
  }
  out.add("unsteadiness", mean_mark(rhythm, kUnsteady));
  const float error = quantile_of(0, count, 0.5f, [&](int i) { return beats[i].error; });
  out.add("timing error", log_above(error / kRate / usual, 3e-4f) - next);
  out.add("timing", mean_of(beats, [&](int i) { return std::max(beats[i].timing, -12.0f); }));
  out.add("early", root(mean_of(beats, [&](int i) { return beats[i].label == Label::early; })));
  const auto step = [&](int i) { return (interval(i) - interval(i - 1)) / usual; };
  describe_series("intervals", 1, count, [&](int i) { return interval(i) / usual; }, out);
  describe_series("steps of interval", 2, count, step, out);
}

// The spectrum that odd and even beats share, and how symmetric and brief their shape is: an
// oscillation has no quiet flanks, and a jolt rings on.
void describe_shape(const Portrait& portrait, RhythmFeatures& out) {
  constexpr int kWidth = Portrait::kWidth, kCentre = Portrait::kCentre, kLags = 24;
  constexpr float kBands[] = {8, 15, 23, 32, 43, 57, 74, 95};  // Hz
  float energy[kWidth] = {}, lagged[kLags] = {}, whole = kTiny, mirrored = 0;
  for (int c = 0; c < portrait.channels(); ++c) {
    const float *odd = portrait.odd(c), *even = portrait.even(c);
    for (int k = 0; k < kWidth; ++k) energy[k] += odd[k] * even[k];
    for (int k = 1; k < kWidth; ++k) mirrored += odd[k] * even[kWidth - k];
    float slid[2 * kLags];
    dsp::correlate(even - kLags, odd, kWidth, slid, 2 * kLags);
    for (int k = 0; k < kLags; ++k) lagged[k] += (slid[kLags + k] + slid[kLags - k]) / 2;
    whole += (dsp::dot(odd, odd, kWidth) + dsp::dot(even, even, kWidth)) / 2;
  }
  const float shared = std::max(lagged[0], 0.1f * whole);
  out.add("unshared", log_above(1 - lagged[0] / whole, 0.003f));
  for (const float hertz : kBands) {
    // The cosine transform of the lags, under a triangular window.
    const float step = 2 * std::cos(2 * static_cast<float>(dsp::kPi) * hertz / kRate);
    float power = lagged[0] / 2, before = 1, cosine = step / 2;
    for (int k = 1; k < kLags; ++k) {
      power += lagged[k] * cosine * (kLags - k) / kLags;
      before = std::exchange(cosine, step * cosine - before);
    }
    out.add("band", log_above(power / shared, 0.02f));
  }
  out.add("asymmetry", log_above(1 - std::abs(mirrored / shared), 0.01f));
  constexpr int kEdges[] = {-kCentre, -15, -7, -2, 3, 8, 16, kCentre};
  for (std::size_t k = 1; k < std::size(kEdges); ++k)
    out.add("energy",
            root(dsp::sum(energy + kCentre + kEdges[k - 1], kEdges[k] - kEdges[k - 1]) / shared));
}

// How much of the shape is not one wave in every lead, and how sure that is. A heart's dipole
// turns, and a wire's cannot. One lead cannot show that, and gets values that are usual in hearts.
// The shape is what is left of kLength samples once `slope` times the one before is taken off each.
template <int kLength>
void describe_turning(const Portrait& portrait, float slope, RhythmFeatures& out) {
  if (portrait.channels() == 1) return out.add("turning", -2.5f), out.add("turning score", 1);
  using Part = Eigen::Array<float, kLength, 1>;
  const auto part = [&](const float* row) -> Part {
    row += Portrait::kCentre - kLength / 2;
    return Part::Map(row) - slope * Part::Map(row - 1);
  };
  const auto shared = [&](int a, int b) {
    return (part(portrait.odd(a)) * part(portrait.even(b))).sum();
  };
  int tallest = 0;
  for (int c = 1; c < portrait.channels(); ++c)
    tallest = shared(c, c) > shared(tallest, tallest) ? c : tallest;
  const float top = std::abs(shared(tallest, tallest)) + kTiny;
  float rest = 0, variance = kTiny, total = 0.05f * top;
  for (int c = 0; c < portrait.channels(); ++c) {
    if (c == tallest) continue;
    const Part odd = part(portrait.odd(c)) - shared(c, tallest) / top * part(portrait.odd(tallest));
    const Part even =
        part(portrait.even(c)) - shared(tallest, c) / top * part(portrait.even(tallest));
    rest += (odd * even).sum(), total += std::abs(shared(c, c));
    variance += squared((odd - even).square().sum()) / kLength;
  }
  out.add("turning", log_above(rest / total, 0.003f));
  out.add("turning score", std::asinh(rest / (std::sqrt(variance) + 0.002f * total)));
}

// How a rhythm's beats fall among those at `times`. Shapes of one heart take turns and fill each
// other's pauses, remains keep one phase, and two hearts pay each other no heed.
void describe_turns(const Vector<Beat>& beats, const Vector<float>& times, RhythmFeatures& out) {
  constexpr float kRefractory = samples(0.17);
  constexpr int kHarmonics = 4;
  const float usual = median_interval(times) * kRate;
  float mass = 1, among = 0, close = 0, by_chance = 0, pause = 0;
  float cosines[kHarmonics] = {}, sines[kHarmonics] = {};
  auto next = times.begin();
  for (const Beat& beat : beats) {
    while (next != times.end() && *next < beat.time) ++next;
    mass += beat.chance;
    if (next == times.begin() || next == times.end() || *next - next[-1] > samples(2.5)) continue;
    const float since = beat.time - next[-1], span = *next - next[-1];
    among += beat.chance;
    close += beat.chance * (std::min(since, span - since) < kRefractory);
    by_chance += beat.chance * std::min(1.0f, 2 * kRefractory / span);
    pause += beat.chance * (span > 1.3f * usual);
    const float phase = 2 * static_cast<float>(dsp::kPi) * since / span;
    const float cosine = std::cos(phase), sine = std::sin(phase);
    float x = beat.chance, y = 0;
    for (int k = 0; k < kHarmonics; ++k) {
      y = std::exchange(x, x * cosine - y * sine) * sine + y * cosine;
      cosines[k] += x, sines[k] += y;
    }
  }
  float lock = 0;
  for (int k = 0; k < kHarmonics; ++k) lock = std::max(lock, std::hypot(cosines[k], sines[k]));
  out.add("among", among / mass);
  out.add("close", std::log((close + 2) / (by_chance + 2)));
  out.add("in pauses", pause / mass);
  out.add("lock", lock / mass);
}

// Which of two sources is narrower, fainter and faster, and whether they look alike.
void compare(const Dossier& rhythm, const Known& other, RhythmFeatures& out) {
  const bool is_seen = other.mean.rows() > 0;
  const bool same_leads = other.mean.rows() == rhythm.mean.rows();
  const auto ratio = [&](float (*trait)(const dsp::Rows&)) {
    const float share = is_seen ? trait(rhythm.mean) / (trait(other.mean) + kTiny) : 1;
    return std::log(std::clamp(share, 0.0025f, 50.0f));
  };
  out.add("seen", is_seen);
  out.add("frequency ratio", ratio(frequency_of));
  out.add("height ratio", ratio(height_of));
  out.add("likeness to it", same_leads ? likeness_of(rhythm.mean, other.mean) : 0);
}

float mean_echo(const Vector<Beat>& beats, const Vector<float>& times) {
  return times.empty() ? 0 : mean_of(beats, [&](int i) { return echo(beats, i, times); });
}

// The share of a mean beat's energy that lies outside an adult's QRS. Much does in a jolt.
float outside_qrs(const dsp::Rows& mean) {
  constexpr int kReach = 10;  // samples
  float inside = kTiny, whole = kTiny;
  for (int lead = 0; lead < mean.rows(); ++lead) {
    const float* qrs = mean[lead] + kMeanBeat / 2 - kReach;
    inside += dsp::dot(qrs, qrs, 2 * kReach + 1);
    whole += dsp::dot(mean[lead], mean[lead], kMeanBeat);
  }
  return 1 - inside / whole;
}

// What stands in her place may itself be a fetus or an artefact.
void describe_mother(const Dossier& rhythm, const Scene& scene, RhythmFeatures& out) {
  const Vector<float>& hers = scene.mother.times;
  const int count = static_cast<int>(hers.size());
  compare(rhythm, scene.mother, out);
  describe_turns(rhythm.beats, hers, out);
  out.add("chest lead", scene.chest_shows_mother);
  out.add("echo", root(mean_mark(rhythm, kEcho)));
  out.add("on her beats", root(mean_mark(rhythm, kOnHers)));
  out.add("her frequency", log_above(frequency_of(scene.mother.mean), 1));
  out.add("her flanks", log_above(outside_qrs(scene.mother.mean), 0.005f));
  out.add("her interval", log_above(median_interval(hers), 0.1f));
  const auto change = [&](int i) {
    return std::abs((hers[i] - hers[i - 1]) / (hers[i - 1] - hers[i - 2]) - 1);
  };
  for (const float share : {0.5f, 0.85f})
    out.add("her change", log_above(quantile_of(2, count, share, change), 0.003f));
}

void describe_neighbours(const Dossier& rhythm, const Scene& scene, RhythmFeatures& out) {
  const Known none;
  const Known& fetus = scene.fetus ? *scene.fetus : none;
  compare(rhythm, fetus, out);
  describe_turns(rhythm.beats, fetus.times, out);
  out.add("echo of fetus", root(mean_echo(rhythm.beats, fetus.times)));
  float lock = 0, likeness = 0;
  for (const Known& other : scene.others) {
    lock = std::max(lock, mean_echo(rhythm.beats, other.times));
    if (other.mean.rows() == rhythm.mean.rows())
      likeness = std::max(likeness, likeness_of(rhythm.mean, other.mean));
  }
  out.add("echo of others", root(lock));
  out.add("likeness to others", likeness);
}

// The mean marks of beats[index] and the `reach` beats on each side, short of any far away.
Marks marks_around(const Dossier& rhythm, int index, int reach) {
  Marks sum{};
  float count = 0;
  const int last = std::min(static_cast<int>(rhythm.beats.size()), index + reach + 1);
  for (int j = std::max(0, index - reach); j < last; ++j) {
    if (std::abs(rhythm.beats[j].time - rhythm.beats[index].time) > reach * samples(0.8)) continue;
    for (int m = 0; m < kMarks; ++m) sum[m] += rhythm.marks[j][m];
    ++count;
  }
  for (float& value : sum) value /= count;
  return sum;
}

}  // namespace

RhythmFeatures describe_rhythm(const Dossier& rhythm, const Scene& scene, Names names) {
  RhythmFeatures out{names};
  describe_evidence(rhythm, out);
  describe_heights(rhythm, out);
  describe_timing(rhythm, out);
  describe_shape(rhythm.raw, out);
  describe_shape(rhythm.white, out);
  describe_turning<48>(rhythm.raw, 0, out);
  describe_turning<16>(rhythm.raw, 1, out);
  out.add("log frequency", log_above(frequency_of(rhythm.mean), 1));
  describe_mother(rhythm, scene, out);
  describe_neighbours(rhythm, scene, out);
  return out;
}

Vector<BeatFeatures> describe_beats(const Dossier& rhythm, int first, int last, Names names) {
  constexpr int kNear = 3, kFar = 10;  // beats on each side
  const float size = std::abs(mean_mark(rhythm, kSize)) + kTiny;
  const float likeness = mean_mark(rhythm, kLikeness), strength = log_above(rhythm.strength, 0.5f);
  Vector<BeatFeatures> all(last - first, {names});
  for (int i = first; i < last; ++i) {
    const Beat& beat = rhythm.beats[i];
    const Marks &own = rhythm.marks[i], near = marks_around(rhythm, i, kNear),
                far = marks_around(rhythm, i, kFar);
    BeatFeatures& out = all[i - first];
    out.add("odds", std::log((beat.chance + 0.002f) / (1.002f - std::min(beat.chance, 1.0f))));
    out.add("evidence", beat.evidence / (std::abs(beat.evidence) + 5));
    out.add("unseen", beat.unseen);
    out.add("timed", beat.label == Label::timed);
    out.add("other shape", beat.label == Label::other_shape);
    out.add("log strength", strength);
    out.add("followed", rhythm.followed > 0);
    for (const Mark mark : {kSupport, kMisfit, kUnsteady, kOnHers})
      out.add("own mark", own[mark]), out.add("near mark", near[mark]);
    for (const Mark mark : {kSupport, kMisfit, kUnsteady, kEcho, kChance})
      out.add("far mark", far[mark]);
    out.add("near echo", near[kEcho]);
    out.add("own likeness", own[kLikeness] - likeness);
    out.add("near likeness", near[kLikeness] - likeness);
    out.add("own size", own[kSize] / size), out.add("near size", near[kSize] / size);
  }
  return all;
}

}  // namespace fecg::sources
