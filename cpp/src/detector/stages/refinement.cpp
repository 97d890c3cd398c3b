#include "detector/stages/refinement.hpp"

#include <algorithm>
#include <cmath>

#include "detector/stages/features.hpp"
#include "detector/stages/labels.hpp"
#include "detector/stages/mean_beat.hpp"
#include "detector/stages/search.hpp"
#include "detector/stages/second_shape.hpp"

namespace fecg::stages {
namespace {

constexpr float kOddShows = 2;  // strength under which only a regular rhythm can be followed
constexpr float kRoughLeaps = 0.005f;
constexpr float kFaint = 2.5f;                          // strength that guesses in noise stay under
constexpr float kNoShape = 1.2f, kRoughNoShape = 1.5f;  // strength of a guess that learnt nothing

constexpr int kMostLessons = 4;      // times that the steps are learnt from one set of candidates
constexpr float kLearnt = 2;         // gain in log-likelihood under which that stops
constexpr float kOddLuck = 8;        // log-odds that an odd rhythm must gain over the one in hand
constexpr float kMisplaced = 0.08f;  // share of its beats from which another rhythm is tried
constexpr int kShapeRounds = 3;      // in which a second shape is learnt

constexpr int kWeighedInStint = 100, kDecodedInStint = 160;  // candidates

// Moves the beats of each shape to the centre of their QRS, if that is over `tolerance` away.
void centre(const Residual& residual, Vector<Beat>& beats, float tolerance) {
  const auto offset_of = [&](const Vector<Beat>& some) {
    if (some.empty()) return 0.0f;
    const float offset =
        centre_of(mean_beat(residual.raw, residual.channels(), residual.trust, kBlock, some));
    return std::abs(offset) > tolerance ? offset : 0;
  };
  const float usual = offset_of(beats), other = offset_of(other_shape(beats));
  for (Beat& beat : beats) beat.time += beat.other > 0 ? other : usual;
}

// Most intervals of most rhythms are on time.
Tally open_mind_on(const Vector<Beat>& beats) {
  const float shortest = blind_prior().shortest;
  Vector<float> times;
  for (const Beat& beat : beats) {
    if (times.empty() || beat.time > times.back() + shortest) times.push_back(beat.time);
  }
  return open_mind(median_interval(times) * kRate);
}

// The steps that these beats suggest, if most are true ones.
Tally steps_of(const Vector<Beat>& beats, bool has_two_shapes, Span span, Tracker& tracker) {
  constexpr float kBelieved = 16;  // evidence that outweighs any odd step, but not a lapse
  Tally tally = open_mind_on(beats);
  Vector<Beat> found;
  for (int lesson = 0; lesson < kMostLessons; ++lesson) {
    tracker.reset(fetal_prior(0, tally, has_two_shapes), static_cast<float>(span.begin));
    for (const Beat& beat : beats) {
      if (beat.evidence >= 0) tracker.add(beat.time, kBelieved, 0, beat.other > 0);
    }
    tracker.conclude(span, found);
    tally = tracker.tally();
  }
  return tally;
}

// A regular rhythm that is forced on an odd one leaves beats out, or makes some up.
bool is_forced(const Train& train, const Vector<Beat>& matches) {
  float misplaced = 0;
  auto beat = train.beats.begin();
  for (const Beat& match : matches) {
    while (beat != train.beats.end() && beat->time < match.time - kSameBeat) ++beat;
    misplaced += beat == train.beats.end() || beat->time > match.time + kSameBeat;
  }
  for (const Beat& own : train.beats) misplaced += own.evidence < 0;
  return misplaced > kMisplaced * train.beats.size();
}

}  // namespace

// Faint beats need many others to give a clean template; plain ones need few.
float template_memory(float strength, int channels) {
  return std::max(samples(2), samples(120) * channels / squared(strength + 0.1f));
}

IntervalPrior roughly(IntervalPrior prior, float least_evidence) {
  if (prior.has_kinds) prior.irregular = kRoughLeaps;
  prior.has_kinds = false, prior.states = 1, prior.least_evidence = least_evidence;
  prior.longest = samples(1.3);  // 46 bpm
  return prior;
}

bool Tracking::run(Effort& effort) {
  const bool is_rough = round_.rough && train_.strength < kFaint;
  const int count = static_cast<int>(evidence_.candidates.size());
  const auto learnt = [&] {
    return fetal_prior(train_.strength, train_.tally, evidence_.has_two_shapes());
  };
  script_.resume(effort);
  for (int lesson = 1; lesson <= lessons_; ++lesson) {
    script_.once(0, [&] {
      train_.prior = learnt();
      tracker_.reset(is_rough ? roughly(train_.prior, *round_.rough) : train_.prior,
                     static_cast<float>(round_.span.begin));
    });
    script_.across({0, count}, tracker_.candidates_a_stint(), [&](Span some) {
      weigh(evidence_.candidates, some, evidence_.gain, tracker_);
      return tracker_.take_stints() + some.size() / kWeighedInStint;
    });
    script_.once(count / kDecodedInStint, [&] {
      train_.score = tracker_.conclude(round_.span, train_.beats);
      if (is_rough) return;
      train_.tally = tracker_.tally();
      const bool may_learn = round_.seeks_odd && lesson < kMostLessons;
      lessons_ += may_learn && gain_of(learnt(), train_.prior, train_.tally) >= kLearnt;
    });
  }
  return script_.is_done();
}

bool Refinement::run(Effort& effort) {
  script_.resume(effort);
  match();
  if (is_hopeless_) return true;
  script_.once(0, [&] { track(); });
  script_.run(tracking_);
  script_.once(1, [&] { suspect_odd_rhythm(); });
  if (has_rival_) script_.run(tracking_);
  script_.once(round_.is_search() ? 0 : residual_.blocks() / 8, [&] { describe(); });
  return script_.is_done();
}

// The parts that find the candidates of each shape.
void Refinement::match() {
  script_.once(1, [&] {
    is_hopeless_ = train_.beats.size() < 4;
    if (is_hopeless_) return;
    centre(residual_, train_.beats, 1);
    matching_.emplace(residual_, train_.beats, round_.span, round_.memory);
  });
  if (is_hopeless_) return;
  script_.run(matching_);
  script_.once(0, [&] {
    evidence_ = matching_->take();
    is_hopeless_ =
        round_.is_search() && evidence_.strength < (round_.rough ? kRoughNoShape : kNoShape);
    Vector<Beat> others = other_shape(train_.beats);
    has_other_ = !is_hopeless_ && others.size() >= kFewestOthers && evidence_.gain > 0;
    if (has_other_) matching_.emplace(residual_, std::move(others), round_.span, INFINITY);
  });
  if (!has_other_) return;
  script_.run(matching_);
  script_.once(0, [&] { add_other(matching_->take(), evidence_); });
}

void Refinement::track() {
  if (round_.proposed) {
    Vector<Candidate>& all = evidence_.candidates;
    const auto is_barred = [&](const Candidate& c) {
      return !c.is_other && !proposal_for(*round_.proposed, c.time);
    };
    all.erase(std::remove_if(all.begin(), all.end(), is_barred), all.end());
  }
  train_.strength = evidence_.strength, train_.excess = evidence_.excess, train_.merit = 0;
  tracking_.emplace(evidence_, round_, tracker_, train_);
}

void Refinement::suspect_odd_rhythm() {
  if (!round_.seeks_odd || train_.strength <= kOddShows) return;
  Vector<Beat> matches;
  list_matches(evidence_.candidates, evidence_.gain, -1, INFINITY, matches);
  has_rival_ = is_forced(train_, matches);
  if (!has_rival_) return;
  rival_ = {{}, {}, train_.strength, train_.excess, 0, open_mind_on(matches)};
  tracking_.emplace(evidence_, round_, tracker_, rival_);
}

void Refinement::describe() {
  if (has_rival_ && rival_.score > train_.score + kOddLuck) train_ = std::move(rival_);
  Vector<Beat>& beats = train_.beats;
  const Showing showing{evidence_.gain, train_.strength, evidence_.bandwidths};
  for (int i = 0; i < static_cast<int>(beats.size()); ++i) {
    beats[i].timing = timing_of(beats, i, train_.prior);
    if (!round_.is_search())
      describe_beat(residual_, evidence_.candidates, showing, train_.prior, beats, i);
    // A beat that was not proposed may have been there all the same.
    if (round_.proposed && (beats[i].step == kDropped || beats[i].step == kTwoDropped))
      beats[i].unseen = 1;
  }
}

Following::Following(const Residual& residual, Train guess, Span span, Tracker& tracker,
                     const Vector<float>* proposed)
    : residual_(residual),
      round_{span, template_memory(guess.strength, residual.channels()), {}, true, proposed},
      tracker_(tracker),
      train_(std::move(guess)) {}

// The parts of one refinement.
void Following::refine(Train& train) {
  script_.once(0, [&] { refinement_.emplace(residual_, std::move(train), round_, tracker_); });
  script_.run(refinement_);
  script_.once(0, [&] { train = refinement_->take(), refinement_.reset(); });
}

bool Following::run(Effort& effort) {
  const int blocks = residual_.blocks();
  script_.resume(effort);
  refine(train_);
  script_.once(blocks / 4, [&] {
    if (round_.proposed || !other_shape(train_.beats).empty()) return;
    both_.beats = seed_second_shape(residual_, train_);
    if (both_.beats.empty()) return;
    both_.tally = steps_of(both_.beats, true, round_.span, tracker_), shape_rounds_ = 1;
  });
  for (int round = 1; round <= std::min(shape_rounds_, kShapeRounds); ++round) {
    refine(both_);
    script_.once(0, [&] { shape_rounds_ += !other_shape(both_.beats).empty(); });
  }
  if (shape_rounds_ > kShapeRounds) {
    script_.once(blocks, [&] {
      if (!has_second_shape(residual_, both_, train_, round_.span)) return;
      train_ = std::move(both_), is_exchanged_ = exchange_shapes(residual_, train_);
    });
  }
  if (is_exchanged_) refine(train_);
  script_.once(blocks / 8, [&] {
    label_second_shape(residual_, train_.beats);
    centre(residual_, train_.beats, 0);
  });
  return script_.is_done();
}

}  // namespace fecg::stages
