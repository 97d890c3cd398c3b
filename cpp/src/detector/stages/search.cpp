#include "detector/stages/search.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "detector/stages/features.hpp"
#include "detector/stages/labels.hpp"

namespace fecg::stages {
namespace {

constexpr float kPlainSupport = 4.5f / kRate,
                kFairSupport = 1.0f / kRate;  // merit a sample that ends the guessing
constexpr int kFinalists = 2;                 // starts that are refined further
constexpr int kFinalRounds = 3;
constexpr int kOddRound = 1;    // the one of them in which an odd rhythm is looked for
constexpr int kMoreRounds = 6;  // for the best, while its merit grows...
constexpr float kGrowing = 1.1f, kTrace = 10;  // ...by this factor, and is past this

constexpr float kSomething = 1;  // merit from which all that follows is tracked in full
constexpr float kLeastRough = -1.5f, kLeastHasty = -1;  // evidence worth tracking until then
constexpr float kLeastPlain =
    2;  // the same in the first guess, which is for plain beats at any rate
constexpr double kOutscored = 7;  // log-odds behind its rivals at which a coherent guess is dropped

}  // namespace

Search::Search(const Residual& residual, Span span, const Vector<float>& maternal_times,
               Tracker& tracker, Aims aims)
    : residual_(residual),
      span_(span),
      maternal_times_(maternal_times),
      tracker_(tracker),
      starts_(residual, span),
      most_guesses_(aims.seeks_faint ? starts_.count() : starts_.envelopes()),
      is_hasty_(aims.is_hasty),
      has_hint_(!aims.hint.empty()),
      guess_(std::move(aims.hint)) {
  const auto is_other = [](const Beat& beat) { return beat.other > 0; };
  guess_.erase(std::remove_if(guess_.begin(), guess_.end(), is_other), guess_.end());
}

// The parts that refine a train into `latest_`. `last` gives it once they are reached.
template <class Last>
void Search::refine(bool seeks_odd, const Last& last) {
  script_.once(0, [&] {
    refinement_.emplace(residual_, last(), Round{span_, INFINITY, rough_, seeks_odd}, tracker_);
  });
  script_.run(refinement_);
  script_.once(0, [&] {
    latest_ = refinement_->take(), refinement_.reset();
    latest_.merit = merit(latest_, maternal_times_);
  });
}

std::optional<float> Search::rough_after(const Train& train) const {
  if (residual_.channels() == 1 || train.merit >= kSomething) return std::nullopt;
  return is_hasty_ ? kLeastHasty : kLeastRough;
}

// Moves the last entry up to its place, and keeps the finalists.
void Search::rank() {
  for (std::size_t i = found_.size() - 1; i > 0 && found_[i].merit > found_[i - 1].merit; --i)
    std::swap(found_[i], found_[i - 1]);
  found_.resize(std::min<std::size_t>(found_.size(), kFinalists));
}

// The parts that make one first guess, and refine it.
void Search::guess(int index) {
  script_.once(0, [&] {
    rough_ = rough_after(index == 0 ? Train{} : best());
    IntervalPrior prior = blind_prior();
    if (rough_) prior = roughly(prior, index == 0 ? kLeastPlain : *rough_);
    if (index == 0) prior.longest = blind_prior().longest;
    tracker_.reset(prior, static_cast<float>(span_.begin));
  });
  starts_.propose(index, tracker_, script_);
  script_.once(block_count(span_.size()) / 8, [&] {
    const double score = tracker_.conclude(span_, guess_);
    if (!rough_ || !starts_.is_coherent(index)) return;
    best_score_ = std::max(best_score_, score);
    if (score < best_score_ - kOutscored) guess_.clear();
  });
  refine(false, [&] { return Train{std::move(guess_)}; });
}

bool Search::run(Effort& effort) {
  script_.resume(effort);
  if (has_hint_) {
    refine(false, [&] { return Train{std::move(guess_)}; });
    script_.once(0, [&] { found_.push_back(std::move(latest_)); });
  }
  for (int index = 0; index < std::min(guesses_, most_guesses_); ++index) {
    guess(index);
    script_.once(0, [&] {
      found_.push_back(std::move(latest_));
      rank();
      guesses_ += best().merit <= (is_hasty_ ? kFairSupport : kPlainSupport) * span_.size();
    });
  }
  if (guesses_ <= most_guesses_) return script_.is_done();
  for (std::size_t finalist = 0; finalist < found_.size(); ++finalist) {
    for (int round = 0; round < kFinalRounds; ++round) {
      script_.once(0, [&] { rough_ = rough_after(found_[finalist]); });
      refine(round == kOddRound, [&] { return std::move(found_[finalist]); });
      script_.once(0, [&] { found_[finalist] = std::move(latest_); });
    }
  }
  script_.once(0, [&] { rank(), rough_.reset(), growths_ = best().merit >= kTrace; });
  // A faint rhythm spreads from where it was first seen, as its template clears.
  for (int round = 0; round < std::min(growths_, kMoreRounds); ++round) {
    refine(false, [&] { return best(); });
    script_.once(0, [&] {
      growths_ += latest_.merit > kGrowing * best().merit;
      if (latest_.merit > best().merit) found_.front() = std::move(latest_);
    });
  }
  return script_.is_done();
}

Train recognise(const Residual& residual, const dsp::Rows& mean, Span span, Tracker& tracker) {
  // Part of a faint mean beat is its own noise, and the beats may have grown lower since.
  constexpr float kGains[] = {0.8f, 0.5f, 0.3f};
  Evidence evidence = match_shape(residual, mean, span);
  Train best;
  for (const float gain : kGains) {
    evidence.gain = gain;
    Train train{{}, {}, gain * evidence.strength, evidence.excess};
    finish(Tracking(evidence, {span}, tracker, train));
    if (train.score > best.score) best = std::move(train);
  }
  return best;
}

Train track_between(const Residual& residual, const Vector<Beat>& own, const Vector<float>& beats,
                    Tracker& tracker) {
  if (beats.size() < 2) return {};
  const Span span{std::max(0, nearest(beats.front())),
                  std::min(residual.length(), nearest(beats.back()))};
  const float longest = 1.4f * kRate * median_interval(beats);
  const auto is_barred = [&](const Candidate& c) {
    const auto next = std::lower_bound(beats.begin() + 1, beats.end() - 1, c.time);
    return proposal_for(beats, c.time) || *next - next[-1] > longest;
  };
  Evidence evidence = finish(Matching(residual, own, {0, residual.length()})).take();
  Vector<Candidate>& all = evidence.candidates;
  all.erase(first_after(all, span.end), all.end());
  all.erase(all.begin(), first_after(all, span.begin));
  all.erase(std::remove_if(all.begin(), all.end(), is_barred), all.end());
  Train train{{}, {}, evidence.strength, evidence.excess};
  finish(Tracking(evidence, {span}, tracker, train));
  for (int i = 0; i < static_cast<int>(train.beats.size()); ++i)
    train.beats[i].timing = timing_of(train.beats, i, train.prior);
  return train;
}

Vector<Beat> all_matches(const Residual& residual, const Train& train, Span span) {
  const Evidence evidence = finish(Matching(residual, train.beats, span)).take();
  Vector<Beat> matches;
  list_matches(evidence.candidates, evidence.gain, -1, INFINITY, matches);
  return matches;
}

const float* proposal_for(const Vector<float>& proposed, float time) {
  const auto next = std::lower_bound(proposed.begin(), proposed.end(), time - kSameBeat);
  return next != proposed.end() && *next <= time + kSameBeat ? &*next : nullptr;
}

}  // namespace fecg::stages
