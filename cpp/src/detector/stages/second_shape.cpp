#include "detector/stages/second_shape.hpp"

#include <algorithm>

#include "detector/stages/features.hpp"
#include "detector/stages/mean_beat.hpp"
#include "dsp/vector.hpp"
#include "support/pack.hpp"

namespace fecg::stages {
namespace {

constexpr float kFaintest = 1.5f;       // strength of the second shape
constexpr float kFaintestFirst = 2;     // under which long intervals are mostly missed beats
constexpr float kShown = 1;             // evidence of the beats that bound a room
constexpr float kLong = 1.5f;           // of the median interval, for one that has room for a beat
constexpr float kSlow = samples(0.58);  // an interval that has room, whatever the median
constexpr float kWidestRoom = samples(1.7);  // holds a run of three
constexpr int kRefractory = 42;              // samples (0.17 s) within which no heart beats twice
constexpr int kQrs = 12;                     // samples that hold most of a wide beat's energy
constexpr float kInCommon = 5;               // standard deviations by which seeds must be alike

// What tells a QRS from a P or T wave, beside the narrower shape: it is about as narrow, or else
// not much lower. The first two are ratios of frequency.
constexpr float kAsNarrow = 0.8f, kWidest = 0.4f, kLowest = 0.5f;
constexpr float kAlike = 0.9f;  // likeness of two shapes that are one

// The intervals that could hold a beat, from the beat before to the beat after.
struct Room {
  float last, next;

  int begin() const { return nearest(last) + kRefractory; }
  int end() const { return nearest(next) - kRefractory; }
};

Vector<Room> rooms_between(const Vector<float>& times) {
  const float median = median_interval(times) * kRate;
  const float least = std::max(2.5f * kRefractory, std::min(kLong * median, kSlow));
  Vector<Room> rooms;
  for (std::size_t i = 1; i < times.size(); ++i) {
    const float interval = times[i] - times[i - 1];
    if (interval >= least && interval <= kWidestRoom) rooms.push_back({times[i - 1], times[i]});
  }
  return rooms;
}

// How alike the leads are around these times, in standard deviations of what noise gives. Each time
// has the same say.
float in_common(const Residual& residual, const Vector<int>& times) {
  float sums[kMostChannels * kQrs] = {};
  const int channels = residual.channels(), size = channels * kQrs;
  for (const int time : times) {
    const int start = time - kQrs / 2;
    float energy = 1e-9f;
    for (int c = 0; c < channels; ++c)
      energy += dsp::dot(residual.weighted[c] + start, residual.weighted[c] + start, kQrs);
    for (int c = 0; c < channels; ++c)
      dsp::add_scaled(sums + c * kQrs, residual.weighted[c] + start, 1 / std::sqrt(energy), kQrs);
  }
  const auto count = static_cast<float>(times.size());
  return (dsp::dot(sums, sums, size) - count) / std::sqrt(2 * count * (count - 1) / size);
}

// The first of the kQrs values of x[0, n) that have the greatest sum, plus half their number.
int loudest(const float* x, int n) {
  int best = 0;
  float sum = dsp::sum(x, kQrs), most = sum;
  for (int t = 1; t + kQrs <= n; ++t) {
    sum += x[t + kQrs - 1] - x[t - 1];
    if (sum > most) most = sum, best = t;
  }
  return best + kQrs / 2;
}

// Plain beats stand out wherever they come.
Vector<int> loudest_in_each(const Residual& residual, const Vector<Room>& rooms) {
  Vector<int> times;
  for (const Room& room : rooms) {
    const int start = room.begin() - kQrs / 2, size = room.end() - room.begin() + kQrs;
    // Weighting by the energy itself centres the window on a spike narrower than it is.
    const float* energy = residual.energy[0] + start;
    const int middle = loudest(energy, size);
    float moment = 0, mass = 1e-9f;
    for (int k = -kQrs / 2; k < kQrs / 2; ++k)
      moment += k * squared(energy[middle + k]), mass += squared(energy[middle + k]);
    times.push_back(start + middle + nearest(moment / mass));
  }
  return times;
}

// Faint ones add up if they are coupled to the beat before them, or to the one after.
Vector<int> coupled_in_each(const Residual& residual, const Vector<Room>& rooms, bool to_last) {
  constexpr int kLags = 96;  // up to 0.55 s
  using Lags = Eigen::Array<float, kLags, 1>;
  const auto start = [&](const Room& room) { return to_last ? room.begin() : room.end() - kLags; };
  const auto holds = [](const Room& room, int time) {
    return time >= room.begin() && time < room.end();
  };
  Lags shared = Lags::Zero();
  for (int c = 0; c < residual.channels(); ++c) {
    Lags sum = Lags::Zero();
    for (const Room& room : rooms) {
      const int size = std::min(kLags, room.end() - room.begin()),
                skipped = to_last ? 0 : kLags - size;
      const auto x = Eigen::ArrayXf::Map(residual.weighted[c] + start(room) + skipped, size)
                         .min(4.0f)
                         .max(-4.0f);
      sum.segment(skipped, size) += x, shared.segment(skipped, size) -= x.square();
    }
    shared += sum.square();
  }
  const int lag = loudest(shared.data(), kLags);
  Vector<int> times;
  for (const Room& room : rooms) {
    if (holds(room, start(room) + lag)) times.push_back(start(room) + lag);
  }
  return times;
}

struct Means {
  dsp::Rows usual, other;
};

Means means_of(const Residual& residual, const Vector<Beat>& beats) {
  const auto mean = [&](const Vector<Beat>& some) {
    return mean_beat(residual.raw, residual.channels(), residual.trust, kBlock, some);
  };
  return {mean(beats), mean(other_shape(beats))};
}

float energy_of(const dsp::Rows& mean) {
  float total = 1e-20f;
  for (int row = 0; row < mean.rows(); ++row) total += dsp::dot(mean[row], mean[row], kMeanBeat);
  return total;
}

bool are_both_qrs(const Means& means) {
  float frequency = frequency_of(means.other) / frequency_of(means.usual);
  float height = std::sqrt(energy_of(means.other) / energy_of(means.usual));
  if (frequency > 1) frequency = 1 / frequency, height = 1 / height;
  return frequency > kAsNarrow || (frequency > kWidest && height > kLowest);
}

// A source of its own also comes where the heart could not have beaten.
bool keeps_to_train(const Residual& residual, const Vector<Beat>& beats, Span span) {
  constexpr float kStray = 0.2f;  // of the beats of the second shape
  const Vector<Beat> others = other_shape(beats);
  const Evidence evidence = finish(Matching(residual, others, span)).take();
  Vector<Beat> matches;
  list_matches(evidence.candidates, evidence.gain, -1, INFINITY, matches);
  float strays = 0;
  auto beat = beats.begin();
  for (const Beat& match : matches) {
    while (beat != beats.end() && beat->time < match.time - kSameBeat) ++beat;
    const bool is_beat = beat != beats.end() && beat->time < match.time + kSameBeat;
    strays += !is_beat && match.evidence > evidence.strength;
  }
  // Half of its spikes are taller than the typical one.
  return 2 * strays < kStray * others.size() + 3;
}

}  // namespace

Vector<Beat> other_shape(const Vector<Beat>& beats) {
  Vector<Beat> others;
  for (Beat beat : beats) {
    if (beat.other > 0) std::swap(beat.weight, beat.other), others.push_back(beat);
  }
  return others;
}

bool has_rooms(const Vector<float>& times) { return rooms_between(times).size() >= kFewestOthers; }

Vector<Beat> seed_second_shape(const Residual& residual, const Train& train) {
  if (train.strength < kFaintestFirst) return {};
  Vector<float> shown;
  for (const Beat& beat : train.beats) {
    if (beat.evidence >= kShown && beat.chance >= 0.5f) shown.push_back(beat.time);
  }
  const Vector<Room> rooms = rooms_between(shown);
  if (rooms.size() < kFewestOthers) return {};
  Vector<int> seeds;
  float most = kInCommon;
  for (const Vector<int>& times :
       {loudest_in_each(residual, rooms), coupled_in_each(residual, rooms, true),
        coupled_in_each(residual, rooms, false)}) {
    const float alike = times.size() < kFewestOthers ? 0 : in_common(residual, times);
    if (alike > most) most = alike, seeds = times;
  }
  if (seeds.empty()) return {};
  Vector<Beat> beats = train.beats;
  for (const int time : seeds) {
    beats.push_back({static_cast<float>(time), 0, 0, 1, 0, 0});
    beats.back().other = 1;
  }
  std::sort(beats.begin(), beats.end(),
            [](const Beat& a, const Beat& b) { return a.time < b.time; });
  return beats;
}

void add_other(Evidence second, Evidence& evidence) {
  if (second.strength < kFaintest) return;
  merge_other(evidence.candidates, 0, second.candidates, second.gain / evidence.gain);
  evidence.bandwidths[1] = second.bandwidths[0];
}

bool has_second_shape(const Residual& residual, const Train& both, const Train& alone, Span span) {
  constexpr float kLuck = 15, kLuckEach = 1;  // log-odds that fitting a shape to noise can gain
  constexpr float kAfterUsual = 1 / 3.0f;  // share of its beats, which come in runs of up to three
  constexpr float kDoubted = 4;  // evidence past which the tracker counts half, and this test all
  float count = 0, after_usual = 0, uncounted = 0;
  for (std::size_t i = 1; i < both.beats.size(); ++i) {
    const bool is_other = both.beats[i].other > 0 && both.beats[i].chance > 0.5f;
    count += is_other, after_usual += is_other && both.beats[i - 1].other == 0;
    uncounted += is_other * std::max(0.0f, both.beats[i].evidence - kDoubted) / 2;
  }
  return count >= kFewestOthers && after_usual >= kAfterUsual * count &&
         both.score + uncounted > alone.score + kLuck + kLuckEach * count &&
         are_both_qrs(means_of(residual, both.beats)) && keeps_to_train(residual, both.beats, span);
}

bool exchange_shapes(const Residual& residual, Train& train) {
  constexpr float kAsCommon = 0.3f;  // share of all beats
  const Means means = means_of(residual, train.beats);
  if (other_shape(train.beats).size() < kAsCommon * train.beats.size() ||
      frequency_of(means.other) < frequency_of(means.usual) ||
      likeness_of(means.usual, means.other) > kAlike)
    return false;
  for (Beat& beat : train.beats) std::swap(beat.weight, beat.other);
  for (Tally::Lengths& seen : train.tally.lengths) seen.other = seen.count - seen.other;
  return true;
}

void label_second_shape(const Residual& residual, Vector<Beat>& beats) {
  if (other_shape(beats).empty()) return;
  const Means means = means_of(residual, beats);
  if (likeness_of(means.usual, means.other) > kAlike) return;
  std::for_each(beats.begin(), beats.end(), label_as_other);
}

}  // namespace fecg::stages
