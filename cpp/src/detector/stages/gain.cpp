#include "detector/stages/gain.hpp"

#include "detector/stages/maternal_band.hpp"
#include "dsp/rank_filter.hpp"
#include "dsp/vector.hpp"

namespace fecg::stages {
namespace {

constexpr int kReach = 2;          // stretches on each side in a running median
constexpr float kLeastChange = 3;  // of the beats' power; breathing changes it less
constexpr float kAlike =
    0.35f;  // share of its logarithm by which the change between beats may differ
constexpr float kLeastCrest = 7;  // power of a beat over that between; noise alone has less

// Keeps a step sharp, and ignores what lasts only a stretch or two.
Vector<float> running_median(const Vector<float>& values) {
  const int count = static_cast<int>(values.size());
  Vector<float> medians(count);
  dsp::rank_filter<2 * kReach + 1, kReach>(values.data(), &medians[kReach], count - 2 * kReach);
  std::fill_n(medians.begin(), kReach, medians[kReach]);
  std::fill_n(medians.rbegin(), kReach, medians[count - 1 - kReach]);
  return medians;
}

// The cell, within `cells`, at which the power passes from one side of `level` to the other.
int crossing(const float* power, Span cells, float level, bool rises) {
  int best = cells.begin, lead = 0, most = 0;
  for (int c = cells.begin; c < cells.end; ++c) {
    if (power[c] > 0) lead += (power[c] < level) == rises ? 1 : -1;
    if (lead > most) most = lead, best = c + 1;
  }
  return best;
}

}  // namespace

Vector<float> undo_gain(const float* power, int cells) {
  Vector<float> tops, floors;
  Vector<int> starts;
  for (int c = 0; c + kStretch <= cells; c += kStretch) {
    if (std::count(power + c, power + c + kStretch, 0.0f) > kStretch / 3) continue;
    tops.push_back(*std::max_element(power + c, power + c + kStretch));
    starts.push_back(c);
  }
  if (tops.size() < 2 * kReach + 2) return {};
  tops = running_median(tops);
  const auto [least, most] = std::minmax_element(tops.begin(), tops.end());
  if (*most < kLeastChange * *least) return {};
  for (const int c : starts) {
    float own[kStretch];
    floors.push_back(dsp::quantile(
        own, static_cast<int>(std::remove_copy(power + c, power + c + kStretch, own, 0.0f) - own),
        0.4f));
  }
  floors = running_median(floors);

  Vector<float> factors;
  const int count = static_cast<int>(tops.size());
  const auto shows_beats = [&](int s) { return tops[s] > kLeastCrest * floors[s]; };
  for (int s = 1, before = 0; s < count; ++s) {
    if (!shows_beats(before)) before = s;
    // The stretch after `s` is the first that lies wholly past a step within it.
    const int after = std::min(s + 1, count - 1);
    const float change = std::log(tops[after] / tops[before]);
    const float between = std::log(floors[after] / floors[before]);
    if (std::abs(std::log(tops[s] / tops[before])) < std::log(kLeastChange) ||
        std::abs(change) < std::log(kLeastChange) || !shows_beats(after))
      continue;
    if (std::abs(between - change) > kAlike * std::abs(change)) continue;
    const Span near{starts[std::max(s - 3, before)], starts[std::min(s + 2, count - 1)] + kStretch};
    const float level = 1.5f * std::sqrt(floors[before]) * std::sqrt(floors[after]);
    factors.resize(cells, 1);
    const int step = crossing(power, near, level, change > 0);
    dsp::scale(factors.data() + step, std::exp(-change / 2), cells - step);
    before = s = after;
  }
  return factors;
}

}  // namespace fecg::stages
