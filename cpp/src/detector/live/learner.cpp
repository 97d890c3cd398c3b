#include "detector/live/learner.hpp"

#include <utility>

#include "detector/stages/mean_beat.hpp"
#include "detector/stages/second_shape.hpp"

namespace fecg::live {
namespace {

using stages::samples;

constexpr float kShortestCopy = samples(3);   // often holds four of her beats
constexpr float kHoldsMother = samples(4.5);  // and this nearly always
constexpr int kUsualCopy = 20 * kBlock;       // 10.2 s; a longer one finds a fetus no more often
constexpr int kLongestCopy =
    23 * kBlock;  // for a review: holds three beats that come one in eleven

constexpr float kStillBeating = samples(2);
constexpr float kPlain = 4.5f;  // strength from which a source can be cancelled spike by spike
constexpr float kSteadyChange = 0.12f, kSteadyShare = 0.55f;  // of her intervals, and of the copy
// Claims to be a fetus: that a faint one mostly gets, and that noise mostly stays under.
constexpr float kHopeful = 0.01f, kTrace = 1e-4f;
constexpr int kFewestSure = 4, kEstablished = 40;  // beats
constexpr float kClearlyNearer = 0.7f;             // ratio of two distances between shapes
constexpr int kLongAgo = -(1 << 30);

constexpr int kMostRhythms = 10;          // that an attempt holds
constexpr std::size_t kLists = 24 << 10;  // bytes for all lists of beats, and gaps between blocks

}  // namespace

// The detector's stages come one after another, so it needs the room of the one that holds most.
Bytes Learner::bytes(const Layout& layout) {
  using namespace stages;
  const auto rows = [](int count) { return dsp::Rows::bytes(count, kLongestCopy, kMargin); };
  const auto blocks = [](int length) { return dsp::Rows::bytes(kLongestCopy / kBlock, length, 0); };
  const int leads = layout.leads, channels = layout.channels();
  const int unmixed = layout.is_mixed() ? layout.abdominal : 0;

  const Tracker::Bytes tracker = Tracker::bytes(kLongestCopy / 4);
  const std::size_t candidates = kLongestCopy / 3 * sizeof(Candidate);

  // The leads, her band, and two rows of work.
  const std::size_t finding_her = 2 * rows(leads) + rows(2) + tracker.tracking;
  // The leads, the abdominal ones without her, twice, the samples that mixtures are learnt from,
  // twice, and their axes.
  const std::size_t mixing =
      rows(leads) + rows(4 * unmixed + 4) + 3 * sizeof(double) * unmixed * unmixed;
  const std::size_t residual =
      rows(unmixed + 2 * channels + 1) + blocks(filter_size(channels)) +
      channels * dsp::Rows::bytes(1, kLongestCopy / kBurstCell + kCycle, 32);
  // The tracker takes the place of the leads, unless that is too small and stays empty.
  const std::size_t tracking =
      tracker.tracking + rows(1) * 3 / 2 + (rows(leads) < tracker.tracking ? rows(leads) : 0);
  const std::size_t matching = 2 * (blocks(channels * kMeanBeat) + candidates);  // of two shapes
  const std::size_t searching = residual + dsp::PackedRows::bytes(leads, kLongestCopy) +
                                std::max({tracking, matching, rows(leads)});
  // For each lead: four values a cell, its missing stretches and its part of every mean beat.
  const std::size_t per_lead = kLongestCopy / kCell * (4 * sizeof(float) + 2 * sizeof(Span)) +
                               kMostRhythms * dsp::Rows::bytes(1, kMeanBeat, 8);
  return {tracker.idle + std::max({finding_her, mixing, searching}) + leads * per_lead + kLists +
              sources::Memory::bytes(layout.abdominal),
          tracker.decoding};
}

void Learner::copy(const History& history, int end) {
  offset_ = std::max(0, end - (is_review_ ? kLongestCopy : kUsualCopy));
  const int length = end - offset_, cells = length / kCell;
  leads_ = {};  // before the new rows, so that the pool need not hold both
  leads_.signal = dsp::Rows(history.leads(), length, stages::kMargin);
  leads_.present = dsp::Rows(history.leads(), cells, 8);
  leads_.missing.resize(history.leads());
  leads_.abdominal = history.abdominal;
  for (int lead = 0; lead < history.leads(); ++lead) {
    std::copy_n(history.signal[lead] + offset_, length, leads_.signal[lead]);
    std::copy_n(history.present[lead] + offset_ / kCell, cells, leads_.present[lead]);
    Vector<stages::Span>& missing = leads_.missing[lead];
    for (int cell = 0; cell < cells; ++cell) {
      const float share = leads_.present[lead][cell];
      for (int t = cell * kCell; share < 1 && t < (cell + 1) * kCell; ++t) {
        if (share > 0 && leads_.signal[lead][t] != 0) continue;
        if (missing.empty() || missing.back().end < t) missing.push_back({t, t});
        ++missing.back().end;
      }
    }
    stages::blank(leads_.signal[lead], leads_.missing[lead]);
  }
}

// A twin may take the place of a fetus that is lost. So each loss begins with an inquest, which
// seeks one beside the last beats while those are still in the history.
void Learner::consider(const History& history, int end, double lost_for) {
  if (detector_) return;
  if (twin_.rows() == 0 && schedule_.take_inquest(beats_)) return start_review(history, end, true);
  const float least = followed_.rows() == 0 ? kShortestCopy : batch::kShortestHole;
  if (lost_for < least || !schedule_.is_search_due(history, end, this->end(), lost_for)) return;
  copy(history, end);
  const int begin = static_cast<int>(std::max(0.0, leads_.length() - lost_for));
  start({begin, leads_.length()}, false);
}

void Learner::review(const History& history, int end) {
  if (beats_.empty() || !schedule_.may_review(beats_.back())) return;
  const auto first = std::lower_bound(beats_.begin(), beats_.end(), review_end(end) - kLongestCopy);
  const bool is_needed = is_in_doubt_ || stages::has_rooms({first, beats_.end()});
  schedule_.note_review(beats_.back(), is_needed);
  if (is_needed) start_review(history, end, false);
}

// The copy ends with the latest sure beat, so that it holds as many of them as it can.
int Learner::review_end(int end) const {
  return std::min(end, (static_cast<int>(beats_.back()) / kCell + 2) * kCell);
}

void Learner::start_review(const History& history, int end, bool seeks_twin) {
  is_review_ = true;
  copy(history, review_end(end));
  start({0, leads_.length()}, seeks_twin);
}

void Learner::start(stages::Span span, bool seeks_twin) {
  is_inquest_ = seeks_twin;
  // What was followed briefly may since have turned out to be no fetus, and its "twin" to be the
  // only one.
  if (sure_beats_ < kEstablished && memory_.tally(followed_).prior() < 0)
    followed_ = {}, twin_ = {}, beats_.clear(), sure_beats_ = 0;
  batch::Goal goal{span, false, seeks_twin || twin_.rows() > 0, nullptr,
                   followed_.rows() > 0 ? &followed_ : nullptr};
  goal.packs_leads = true;
  goal.origin = origin_ + offset_, goal.needs_mother = leads_.length() < kHoldsMother;
  if (is_review_) goal.hint = stages::certain_beats(beats_in_copy());
  detector_.emplace(leads_, std::move(goal));
}

bool Learner::run(stages::Effort& effort) {
  if (!detector_ || !detector_->run(effort)) return false;
  if (detector_->twin()) twin_ = detector_->twin()->judged.mean;
  const batch::Judgement& judged = detector_->fetus().judged;
  verdict_ = weigh_by_past(judged.mean, judged.verdict, end(), detector_->others());
  if (!judged.beats.empty()) copies_ = judged.copies;
  if (is_review_) return true;
  schedule_.note_mother(!detector_->mother().normal.empty() || leads_.length() < kHoldsMother);
  if (verdict_.claim() <= kHopeful) return true;
  if (&verdict_.kind() == &sources::kNoise)
    schedule_.note_hope(end());  // it may be growing plainer
  // A new shape is the fetus that turned, unless it was there before the loss too.
  const Vector<float> old = beats_in_copy();
  if (!old.empty() && detector_->is_twin_of(old)) twin_ = judged.mean;
  return true;
}

Vector<float> Learner::beats_in_copy() const {
  Vector<float> times;
  for (const float time : beats_) {
    if (time > offset_ && time < end()) times.push_back(time - offset_);
  }
  return times;
}

void Learner::note_beat(float time) {
  beats_.push_back(time);
  sure_beats_ = std::min(sure_beats_ + 1, kEstablished);
}

void Learner::note_shape(const dsp::Rows& mean) {
  if (sure_beats_ < kEstablished && mean.rows() == leads_.abdominal) followed_ = mean;
}

void Learner::shift() {
  offset_ = std::max(offset_ - kShift, kLongAgo), origin_ += kShift;
  noted_until_ -= kShift;
  schedule_.shift();
  beats_.erase(beats_.begin(), std::lower_bound(beats_.begin(), beats_.end(), float{kShift}));
  for (float& time : beats_) time -= kShift;
  for (sources::Known& other : others_) {
    for (float& time : other.times) time -= kShift;
  }
}

sources::Verdict Learner::weigh_by_past(const dsp::Rows& mean, const sources::Verdict& verdict,
                                        double now, const Vector<sources::Known>& beside) {
  const sources::Verdict weighed = verdict.given(memory_.recall(mean).prior());
  // Verdicts overlap, so each stands only for the signal since the last.
  const auto minutes = static_cast<float>(std::max(0.0, now - noted_until_) / samples(60));
  noted_until_ = std::max(noted_until_, now);
  is_in_doubt_ =
      verdict.claim() < sources::kBeyondDoubt && verdict.rival().action == sources::Action::swap;
  memory_.pass(minutes, verdict.claim());
  memory_.note(mean, minutes, verdict);
  for (const sources::Known& other : beside) memory_.note(other, minutes);
  return weighed;
}

bool Learner::is_steady(const Vector<float>& times) const {
  if (times.size() < 2 || stages::is_erratic(times)) return false;
  // Stretches in which she is not seen do not count as covered.
  float covered = 0;
  for (std::size_t i = 2; i < times.size(); ++i) {
    const float interval = times[i] - times[i - 1];
    if (std::abs(interval / (times[i - 1] - times[i - 2]) - 1) < kSteadyChange) covered += interval;
  }
  return covered > kSteadyShare * leads_.length();
}

// In a short copy, a few spikes of noise often pass for her.
bool Learner::found_mother() const {
  const Vector<float>& times = detector_->mother().normal;
  return is_steady(times) || (!times.empty() && leads_.length() >= kUsualCopy);
}

Reason Learner::reason() const {
  const sources::Kind& kind = verdict_.kind();
  if (kind.is_fetal() && is_twin(detector_->fetus().judged.mean)) return Reason::other_source;
  if (kind.reason != Reason::no_rhythm) return kind.reason;
  return detector_->mother().normal.empty() ? Reason::no_mother : Reason::no_rhythm;
}

void Learner::remember() {
  others_.clear();
  schedule_.note_adoption(end());
  if (is_review_ && !beats_.empty()) {  // the rooms among them are now filled
    const float latest = beats_.back() + stages::kSameBeat;
    beats_.clear();
    for (const float time : detector_->fetus().train.likely_times()) {
      if (time + offset_ < latest) beats_.push_back(time + offset_);
    }
  }
  if (found_fetus() || sure_beats_ == 0) followed_ = detector_->fetus().judged.mean;
  for (const sources::Known& other : detector_->others()) {
    if (other.strength > kPlain) others_.push_back({other.kind, {}, other.mean, other.strength});
  }
}

bool Learner::is_twin(const dsp::Rows& mean) const {
  if (twin_.rows() != mean.rows() || followed_.rows() != mean.rows()) return false;
  return 1 - stages::likeness_of(mean, followed_) >
         kClearlyNearer * (1 - stages::likeness_of(mean, twin_));
}

bool Learner::found_fetus() const {
  return verdict_.claim() > sources::kDoubtful && is_still_beating(verdict_.claim());
}

bool Learner::found_trace() const {
  return verdict_.claim() > kTrace &&
         (verdict_.kind().is_fetal() || &verdict_.kind() == &sources::kNoise) &&
         is_still_beating(1);
}

bool Learner::is_still_beating(float claim) const {
  const batch::Judgement& judged = detector_->fetus().judged;
  if (is_twin(judged.mean)) return false;
  int sure = 0;
  double last = 0;
  for (const batch::JudgedBeat& beat : judged.beats) {
    if (beat.chance * claim >= batch::kSure) ++sure, last = beat.time;
  }
  return sure >= kFewestSure && last > leads_.length() - kStillBeating;
}

// Whether most of the beats that were followed are among these times of the copy.
bool Learner::was_followed(const Vector<float>& times) const {
  int agreement = 0;
  for (const float time : beats_in_copy()) agreement += stages::proposal_for(times, time) ? 1 : -1;
  return agreement > 0;
}

bool Learner::found_second_shape() const {
  const stages::Train& found = detector_->fetus().train;
  return found_fetus() && was_followed(found.likely_times()) &&
         !stages::other_shape(found.beats).empty();
}

bool Learner::followed_mother() const {
  return &verdict_.kind() != &sources::kLoneFetus && was_followed(detector_->mother().normal);
}

}  // namespace fecg::live
