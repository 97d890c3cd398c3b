#include "detector/live/lookout.hpp"

#include "dsp/vector.hpp"

namespace fecg::live {
namespace {

using namespace stages;

constexpr float kOnPace = 0.07f;  // of the pace, within which a beat comes when it is expected
constexpr float kPlain = 4;       // standard deviations of the noise
constexpr float kLeastSize = 0.6f, kMostSize = 1.5f;  // of the height that the template expects
constexpr float kLeastCalm = 0.5f;  // share of the usual height that the noise just there leaves
constexpr int kHopsInCell = kCell / kHop;

}  // namespace

Lookout::Lookout(const ResidualStream& stream, const FetalStream& fetus, const Layout& layout)
    : stream_(stream), fetus_(fetus), most_tries_(layout.lags.residual / kHop) {
  candidates_.reserve(dsp::peak_room(kBlock));
}

// A preview is of whole cells that hold a block, and all that the filters read around it.
Bytes Lookout::bytes(const Layout& layout) {
  return {dsp::Pool::footprint(dsp::peak_room(kBlock) * sizeof(Candidate)),
          dsp::Rows::bytes(2 * layout.channels() + 2, kBlock + 2 * kCell, 16)};
}

void Lookout::find(Span span) {
  candidates_.clear();
  fetus_.find_in(stream_.preview({span.begin - kMatchedLead - kTaps - 1, span.end + kMatchedReach}),
                 span, candidates_);
}

std::optional<FinalBeat> Lookout::next_beat(float last, float interval, int end) {
  const FetalStream::Outlook& outlook = fetus_.outlook();
  const bool is_steady = std::abs(interval - outlook.pace) < kOnPace * outlook.pace;  // not if NaN
  if (!is_steady) return std::nullopt;
  const float earliest = last + (1 - kOnPace) * outlook.pace;
  const Span all{nearest(last + kShortestInterval), nearest(last + (1 + kOnPace) * outlook.pace)};
  if (all.end + kMatchedReach > end) return std::nullopt;
  // Her beat may hide the fetus's until it is cancelled, so each new cell brings another try.
  tries_ = last == tried_ ? tries_ + 1 : 0, tried_ = last;
  if (tries_ > most_tries_ || tries_ % kHopsInCell != 0) return std::nullopt;

  Candidate best{};
  for (int from = all.begin; from < all.end; from += kBlock) {
    find({from, std::min(from + kBlock, all.end)});
    for (const Candidate& candidate : candidates_) {
      // A beat that came early must be given first, and only the stages can judge it.
      const bool is_early = candidate.time < earliest - kSameBeat;
      if (is_early && is_match(candidate, outlook.gain) &&
          candidate.height < 2 * outlook.gain * candidate.expected)
        return std::nullopt;
      if (!is_early && candidate.height > best.height) best = candidate;
    }
  }
  const float expected = outlook.gain * best.expected;
  const bool is_plain = best.time >= earliest && best.height > kPlain &&
                        best.height > kLeastSize * expected && best.height < kMostSize * expected &&
                        expected > kLeastCalm * outlook.strength;
  if (!is_plain) return std::nullopt;
  return FinalBeat{best.time, outlook.confidence, true, Label::normal,
                   1 / (outlook.bandwidth * best.height)};
}

}  // namespace fecg::live
