#include "detector/batch/holes.hpp"

#include <algorithm>
#include <numeric>

#include "detector/batch/untangle.hpp"
#include "detector/stages/mean_beat.hpp"

namespace fecg::batch {
namespace {

using namespace stages;

constexpr int kMostHoles = 8;    // bounds the time spent on one window
constexpr float kLeastGain = 4;  // sure beats that a hole's own rhythm must add

template <class Iterator>
float worth(Iterator begin, Iterator end) {
  return std::accumulate(begin, end, 0.0f, [](float sum, const JudgedBeat& beat) {
    return sum + std::max(0.0f, 2 * beat.confidence() - 1);
  });
}

}  // namespace

bool fill_holes(const Separation& separation, const sources::Scene& scene, Tracker& tracker,
                Vector<JudgedBeat>& beats) {
  const Residual& residual = separation.residual();
  const float clearance = fetal_prior(0).shortest;
  const auto is_sure = [](const JudgedBeat& beat) { return beat.confidence() >= kSure; };
  bool holds_twin = false;
  double last = -clearance;
  auto from = beats.begin();
  for (int searches = 0; last < residual.length() && searches < kMostHoles;) {
    const auto next = std::find_if(from, beats.end(), is_sure);
    const double stop = next == beats.end() ? residual.length() + clearance : next->time;
    const Span hole{static_cast<int>(last + clearance),
                    std::min(residual.length(), static_cast<int>(stop - clearance))};
    if (hole.size() >= kShortestHole && hole.size() < residual.length() - 1) {
      ++searches;
      Search search(residual, hole, separation.maternal_times(), tracker, {});
      const Train train = finish(Following(residual, finish(search).best(), hole, tracker)).take();
      Vector<JudgedBeat> found =
          judge(train, hole, residual, separation.mean_of(train.beats), scene).beats;
      const bool is_better = worth(found.begin(), found.end()) >= worth(from, next) + kLeastGain;
      if (is_better && are_twins(separation, {certain_beats(sure_times(beats))}, train, tracker)) {
        holds_twin = true;
      } else if (is_better) {
        found.front().follows = false;
        if (next != beats.end()) next->follows = false;
        from = beats.insert(beats.erase(from, next), found.begin(), found.end());
        continue;
      }
    }
    if (next == beats.end()) break;
    last = stop, from = next + 1;
  }
  return holds_twin;
}

}  // namespace fecg::batch
