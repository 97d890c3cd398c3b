#include <algorithm>
#include <cmath>

#include "detector/stages/evidence.hpp"
#include "support/shuffles.hpp"

namespace fecg::stages {
namespace {

using Vec = dsp::Wide<float>;
constexpr int kSize = dsp::kWide<float>;

constexpr float kHeightSpread = 0.15f;  // of a beat's height, as a share of it
constexpr float kClearest = 14;       // height past which a beat's own P and T waves are the noise
constexpr float kTails = 30;          // degrees of freedom of the noise
constexpr float kHopeless = 0.65f;    // a log-likelihood ratio of about −7...
constexpr float kLeastEvidence = -8;  // ...and never less than this
constexpr float kRivals = samples(0.18);  // within which only one of two candidates can be a beat
constexpr float kOutshone = 12;           // evidence behind a rival that no timing makes up for
constexpr int kWeighed = 128, kMostRivals = 32;  // candidates at a time, and on each side of them

// Gives the tracker some of n candidates. The rest are there as their rivals.
void weigh_among(const Candidate* candidates, int n, Span some, float gain, Tracker& tracker) {
  constexpr int kRoom = kWeighed + 2 * kMostRivals + kSize;
  alignas(Vec) float times[kRoom], ratios[kRoom], variances[kRoom], misfits[kRoom];
  alignas(Vec) float heights[kRoom], expecteds[kRoom], places[kRoom];
  for (float* row : {times, heights, expecteds}) Vec::Map(row + n / kSize * kSize).setOnes();
  for (int i = 0; i < n; ++i) {
    times[i] = candidates[i].time;
    heights[i] = candidates[i].height, expecteds[i] = gain * candidates[i].expected;
  }
  int size = 0;
  for (int i = 0; i < n; i += kSize) {
    const Vec shrink = (kClearest / Vec::Map(expecteds + i)).min(1.0f);
    const Vec height = shrink * Vec::Map(heights + i), expected = shrink * Vec::Map(expecteds + i);
    const Vec variance = 1 + (kHeightSpread * expected).square();
    const Vec misfit = (height - expected).square() / variance;
    const Vec ratio = (kTails + height.square()) / (kTails + misfit);
    const Vec hope = (ratio - kHopeless).min(static_cast<float>(n - i) - Vec::Map(dsp::kCounting));
    dsp::keep_positive(hope, times + i, times + size);
    const Vec place = static_cast<float>(i) + Vec::Map(dsp::kCounting);
    dsp::keep_positive(hope, place.data(), places + size);
    dsp::keep_positive(hope, variance.data(), variances + size);
    dsp::keep_positive(hope, misfit.data(), misfits + size);
    size += dsp::keep_positive(hope, ratio.data(), ratios + size);
  }
  Vec::Map(ratios + size).setOnes(), Vec::Map(variances + size).setOnes();
  float *evidence = ratios, *bar = variances;
  for (int k = 0; k < size; k += kSize) {
    Vec::Map(evidence + k) =
        (kTails + 1) / 2 * Vec::Map(ratios + k).log() - 0.5f * Vec::Map(variances + k).log();
    Vec::Map(bar + k).setConstant(kLeastEvidence);
  }
  for (int k = 0; k < size; ++k) {
    const float level = evidence[k] - kOutshone;
    if (level <= kLeastEvidence) continue;
    for (const int step : {-1, 1}) {
      for (int j = k + step; j >= 0 && j < size && std::abs(times[j] - times[k]) < kRivals;
           j += step)
        bar[j] = std::max(bar[j], level);
    }
  }
  for (int k = 0; k < size; ++k) {
    const auto place = static_cast<int>(places[k]);
    if (evidence[k] >= bar[k] && place >= some.begin && place < some.end)
      tracker.add(times[k], evidence[k], misfits[k], candidates[place].is_other);
  }
}

}  // namespace

void weigh(const Vector<Candidate>& candidates, Span some, float gain, Tracker& tracker) {
  const Candidate *const begin = candidates.data(), *const end = begin + candidates.size();
  for (const Candidate *first = begin + some.begin, *last; first < begin + some.end; first = last) {
    last = first + std::min<std::ptrdiff_t>(kWeighed, begin + some.end - first);
    const Candidate *from = first, *to = last;
    while (from != begin && first - from < kMostRivals && first->time - from[-1].time < kRivals)
      --from;
    while (to != end && to - last < kMostRivals && to->time - last[-1].time < kRivals) ++to;
    weigh_among(from, static_cast<int>(to - from),
                {static_cast<int>(first - from), static_cast<int>(last - from)}, gain, tracker);
  }
}

}  // namespace fecg::stages
