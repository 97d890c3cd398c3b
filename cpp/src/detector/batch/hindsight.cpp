#include "detector/batch/hindsight.hpp"

#include <algorithm>
#include <cmath>

#include "detector/sources/memory.hpp"

namespace fecg::batch {
namespace {

using sources::Memory;

void remember(const Window& window, Memory& memory) {
  const float minutes =
      static_cast<float>(window.core_end - window.core_begin) / stages::samples(60);
  memory.pass(minutes, window.findings.fetuses[0].verdict.claim());
  for (const FetusFound& fetus : window.findings.fetuses) {
    if (fetus.mean.rows() > 0) memory.note(fetus.mean, minutes, fetus.verdict);
  }
  for (const sources::Known& other : window.findings.others) memory.note(other, minutes);
}

float seconds_seen(const FetusFound& fetus) {
  constexpr double kLongestStep = stages::samples(1.5);
  double seen = 0;
  for (std::size_t i = 1; i < fetus.beats.size(); ++i) {
    const JudgedBeat& beat = fetus.beats[i];
    const double interval = beat.time - fetus.beats[i - 1].time;
    if (interval < kLongestStep) seen += beat.confidence() * interval;
  }
  return static_cast<float>(seen / stages::kRate);
}

}  // namespace

// On real backgrounds, a tenth or more of the beats of a less sure window were false.
bool is_worth_borrowing(const FetusFound& borrowed, const FetusFound& own) {
  constexpr float kVerySure = 0.97f;
  const auto is_sure = [](const JudgedBeat& beat) { return beat.confidence() >= kVerySure; };
  const auto sure = std::count_if(borrowed.beats.begin(), borrowed.beats.end(), is_sure);
  return 2 * static_cast<std::size_t>(sure) > borrowed.beats.size() &&
         seconds_seen(borrowed) > seconds_seen(own);
}

std::vector<std::size_t> choose_lenders(const std::vector<Window>& windows) {
  constexpr std::size_t kReach = 10;  // windows
  constexpr float kFading = 0.85f;    // a window, since a fetus moves
  constexpr float kEnough = 0.8f;     // share of a window
  std::vector<float> seen;
  for (const Window& window : windows) seen.push_back(seconds_seen(window.findings.fetuses[0]));
  std::vector<std::size_t> lenders(windows.size());
  for (std::size_t w = 0; w < windows.size(); ++w) {
    lenders[w] = w;
    const auto seconds = static_cast<float>(windows[w].end - windows[w].begin) / stages::kRate;
    if (seen[w] > kEnough * seconds || windows[w].findings.fetuses[1].exists()) continue;
    float best = 0;
    for (std::size_t v = w - std::min(w, kReach); v < std::min(windows.size(), w + kReach + 1);
         ++v) {
      const float claim = seen[v] * std::pow(kFading, std::abs(static_cast<float>(v) - w));
      if (seen[v] > seen[w] && claim > best) best = claim, lenders[w] = v;
    }
  }
  return lenders;
}

void use_hindsight(std::vector<Window>& windows) {
  if (windows.size() < 2) return;
  std::vector<std::array<Memory::Tally, 2>> tallies(windows.size());
  for (const bool backward : {false, true}) {
    Memory memory;
    for (std::size_t step = 0; step < windows.size(); ++step) {
      const std::size_t w = backward ? windows.size() - 1 - step : step;
      for (const int f : {0, 1})
        tallies[w][f] = tallies[w][f] + memory.recall(windows[w].findings.fetuses[f].mean);
      remember(windows[w], memory);
    }
  }
  for (std::size_t w = 0; w < windows.size(); ++w) {
    for (const int f : {0, 1}) {
      FetusFound& fetus = windows[w].findings.fetuses[f];
      const float prior = tallies[w][f].prior();
      fetus.verdict = fetus.verdict.given(prior);
      for (JudgedBeat& beat : fetus.beats) beat.verdict = beat.verdict.given(prior);
    }
  }
}

}  // namespace fecg::batch
