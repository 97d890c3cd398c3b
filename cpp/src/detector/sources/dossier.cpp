#include "detector/sources/dossier.hpp"

#include <algorithm>
#include <cmath>

#include "detector/stages/features.hpp"
#include "detector/stages/search.hpp"
#include "dsp/shift.hpp"
#include "dsp/vector.hpp"

namespace fecg::sources {
namespace {

using namespace stages;

constexpr int kQrs = 16;  // samples

template <int kLength>
auto window(const float* x) {
  return Eigen::Array<float, kLength, 1>::Map(x);
}

// How many beats are followed by the same noise as beats[index] is, that one included.
int count_copies(const float* white, const Vector<Beat>& beats, int index) {
  constexpr int kLength = 48;
  constexpr float kSame = 0.72f;  // correlation; five standard deviations of that of white noise
  Eigen::Array<float, kLength, 1> own, other;
  dsp::Shift<kLength>(beats[index].time + kQrs).read(white, own.data());
  const float least = kSame * std::sqrt(own.square().sum());
  return static_cast<int>(std::count_if(beats.begin(), beats.end(), [&](const Beat& beat) {
    dsp::Shift<kLength>(beat.time + kQrs).read(white, other.data());
    return (own * other).sum() > least * std::sqrt(other.square().sum());
  }));
}

float typical_copies(const Residual& residual, const Vector<Beat>& beats) {
  if (beats.empty()) return 1;
  const auto trial = [&](int k) {
    const int index = static_cast<int>(beats.size()) * (k + 1) / 4;
    return std::max(1, count_copies(residual.weighted[k % residual.channels()], beats, index));
  };
  // The median of three, of which the first two mostly agree.
  const auto [fewer, more] = std::minmax({trial(0), trial(1)});
  return static_cast<float>(fewer == more ? more : std::clamp(trial(2), fewer, more));
}

float unsteadiness(const Vector<Beat>& beats, int index) {
  constexpr float kUsual = 0.02f;  // of an interval
  const auto interval = [&](int i) { return beats[i].time - beats[i - 1].time; };
  const auto change_from = [&](int i) { return std::abs(interval(index) / interval(i) - 1); };
  // The interval before the last is the like one in bigeminy and after a pause.
  const float change =
      index < 2 ? kUsual : std::min(change_from(index - 1), change_from(std::max(index - 2, 1)));
  return change / (change + kUsual);
}

}  // namespace

void Portrait::add(const dsp::Rows& signal, float time, float weight) {
  turn_ = 1 - turn_;
  for (int c = 0; c < std::min(channels(), signal.rows()); ++c) {
    const auto x = window<kWidth>(signal[c] + nearest(time) - kCentre);
    Eigen::Array<float, kWidth, 1>::Map(sums_[2 * c + turn_]) +=
        weight / std::sqrt(x.square().sum() + 1e-12f) * x;
  }
}

void Portrait::fade(float factor) {
  for (int row = 0; row < sums_.rows(); ++row) dsp::scale(sums_[row], factor, kWidth);
}

Portrait::Fit Portrait::fit(const dsp::Rows& signal, float time) const {
  using Qrs = Eigen::Array<float, kQrs, 1>;
  Qrs shared = Qrs::Zero(), own = shared, usual = shared;
  for (int c = 0; c < std::min(channels(), signal.rows()); ++c) {
    constexpr int kFirst = kCentre - kQrs / 2;
    const Qrs shape = window<kQrs>(odd(c) + kFirst) + window<kQrs>(even(c) + kFirst);
    const auto x = window<kQrs>(signal[c] + nearest(time) - kQrs / 2);
    shared += x * shape, own += x * x, usual += shape * shape;
  }
  const float size = shared.sum() / std::sqrt(usual.sum() + 1e-12f);
  return {size, size / std::sqrt(own.sum() + 1e-12f)};
}

Dossier::Dossier(const Train& train, Span span, const Residual& residual, dsp::Rows mean_beat,
                 const Vector<float>& maternal_times)
    : beats(train.beats),
      raw(residual.channels()),
      white(residual.channels()),
      mean(std::move(mean_beat)),
      strength(train.strength),
      excess(train.excess),
      seconds(static_cast<float>(span.size()) / kRate),
      copies(typical_copies(residual, beats)) {
  for (const Beat& beat : beats) portray(residual, beat);
  mark(0, residual, maternal_times);
}

void Dossier::portray(const Residual& residual, const Beat& beat) {
  if (beat.label == Label::other_shape) return;
  raw.add(residual.raw, beat.time, beat.chance);
  white.add(residual.weighted, beat.time, beat.chance);
}

void Dossier::mark(int first, const Residual& residual, const Vector<float>& maternal_times) {
  marks.resize(beats.size());
  for (int i = first; i < static_cast<int>(beats.size()); ++i) {
    const Beat& beat = beats[i];
    Marks& own = marks[i];
    own[kSupport] = support(beats, i);
    own[kEcho] = echo(beats, i, maternal_times);
    own[kOnHers] = proposal_for(maternal_times, beat.time) != nullptr;
    own[kMisfit] = beat.misfit / (beat.misfit + 3);
    own[kUnsteady] = unsteadiness(beats, i);
    own[kSize] = raw.fit(residual.raw, beat.time).size;
    own[kLikeness] = white.fit(residual.weighted, beat.time).likeness;
    own[kChance] = beat.chance;
  }
}

}  // namespace fecg::sources
