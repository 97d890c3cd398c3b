#include "pipeline/reading.hpp"

#include <algorithm>
#include <numeric>

#include "beats/mean_beat.hpp"
#include "beats/separation.hpp"
#include "beats/vetting.hpp"

namespace fecg::pipeline {
namespace {

using namespace beats;

constexpr float kWorthRefit = 40;              // support under which no refit brings a rhythm up
constexpr float kSure = 0.8f;                  // confidence of the beats that bound a hole
constexpr float kShortestHole = samples(3.5);  // with beats enough to learn a shape from
constexpr int kMostHoles = 8;                  // bounds the time spent on one window
constexpr float kLeastGain = 4;                // sure beats that a hole's own rhythm must add

std::vector<FetalBeat> judge(const Separation& separation, const Fetus& fetus, Span span) {
  const std::vector<Verdict> verdicts = vet(fetus.beats, fetus.rhythm, separation.maternal_times(),
                                            span.size(), separation.residual().channels());
  std::vector<FetalBeat> judged;
  for (std::size_t i = 0; i < verdicts.size(); ++i) {
    const auto [confidence, locked] = verdicts[i];
    const Beat& beat = fetus.beats[i];
    const Reason doubt = locked           ? Reason::follows_mother
                         : confidence > 0 ? Reason::low_confidence
                                          : Reason::no_rhythm;
    if (beat.time >= span.begin && beat.time < span.end)
      judged.push_back({beat.time, confidence, beat.unseen < 0.5f, doubt});
  }
  return judged;
}

template <class Iterator>
float worth(Iterator begin, Iterator end) {
  return std::accumulate(begin, end, 0.0f, [](float sum, const FetalBeat& beat) {
    return sum + std::max(0.0f, 2 * beat.confidence - 1);
  });
}

// Where the fetus was lost it may have turned, so each such stretch gets a search of its own.
void fill_holes(const Separation& separation, Tracker& tracker, std::vector<FetalBeat>& beats) {
  const Residual& residual = separation.residual();
  const float clearance = fetal_rhythm(0).shortest;
  double last = -clearance;
  auto from = beats.begin();
  for (int searches = 0; last < residual.length() && searches < kMostHoles;) {
    const auto next =
        std::find_if(from, beats.end(), [](const FetalBeat& b) { return b.confidence >= kSure; });
    const double stop = next == beats.end() ? residual.length() + clearance : next->time;
    const Span hole{static_cast<int>(last + clearance),
                    std::min(residual.length(), static_cast<int>(stop - clearance))};
    if (hole.size() >= kShortestHole && hole.size() < residual.length() - 1) {
      ++searches;
      const Fetus fetus = follow(
          residual, search(residual, hole, separation.maternal_times(), tracker), hole, tracker);
      std::vector<FetalBeat> found = judge(separation, fetus, hole);
      if (worth(found.begin(), found.end()) >= worth(from, next) + kLeastGain) {
        found.front().follows = false;
        if (next != beats.end()) next->follows = false;
        from = beats.insert(beats.erase(from, next), found.begin(), found.end());
        continue;
      }
    }
    if (next == beats.end()) return;
    last = stop, from = next + 1;
  }
}

}  // namespace

std::vector<float> Reading::fetal_times(float confidence) const {
  std::vector<float> times;
  for (const FetalBeat& beat : fetal) {
    if (beat.confidence >= confidence) times.push_back(static_cast<float>(beat.time));
  }
  return times;
}

Reading read_window(const Leads& leads, const MaternalBand& band, Mother mother, Tracker& tracker) {
  const Span whole{0, leads.length()};
  Separation separation(leads, band, mother);
  Fetus fetus = search(separation.residual(), whole, separation.maternal_times(), tracker);
  if (total_support(fetus.beats, fetus.rhythm, separation.maternal_times()) > kWorthRefit)
    separation.refit(fetus.beats);
  fetus = follow(separation.residual(), fetus, whole, tracker);
  std::vector<FetalBeat> fetal = judge(separation, fetus, whole);
  fill_holes(separation, tracker, fetal);

  const float maternal_frequency =
      qrs_frequency(leads.signal, leads.abdominal, band, mother.normal);
  const float fetal_frequency = frequency_of(separation.mean_of(fetus.beats));
  return {std::move(mother), std::move(fetal), maternal_frequency, fetal_frequency};
}

}  // namespace fecg::pipeline
