#include "detector/batch/window_detector.hpp"

#include <utility>

#include "detector/batch/holes.hpp"
#include "detector/batch/untangle.hpp"
#include "detector/stages/features.hpp"
#include "detector/stages/glimpse.hpp"
#include "detector/stages/mean_beat.hpp"
#include "detector/stages/reduction.hpp"
#include "detector/stages/second_shape.hpp"

namespace fecg::batch {
namespace {

using namespace stages;
using sources::Action, sources::kBeyondDoubt, sources::kDoubtful;

constexpr float kWorthRefit = 40;               // support under which no refit brings a rhythm up
constexpr float kLongestMaternal = samples(2);  // mean interval of a rhythm that could be hers
constexpr double kRecognised = 12;  // log-odds of a borrowed shape that noise does not reach
constexpr float kEnoughToDoubt = samples(6);  // in less, a steady fetus is much like a machine
constexpr int kMostLooks = 6;                 // bounds the time spent on one window
constexpr int kMostSwaps = 2;                 // from an impostor to a fetus, and from that to her
constexpr float kFetalInterval = 0.55f;       // s: the longest of a normal fetus, at 109 bpm
constexpr float kAsTall = 0.6f;               // of her height, from which a fetus could be she

}  // namespace

WindowDetector::WindowDetector(Leads& leads, Goal goal)
    : leads_(leads), goal_(std::move(goal)), tracker_(leads.length() / 4) {}

bool WindowDetector::run(Effort& effort) {
  while (stage_ != Stage::done) {
    script_.resume(effort);
    switch (stage_) {
      case Stage::mother:
        find_mother();
        break;
      case Stage::separate:
        separate();
        break;
      case Stage::search:
        search();
        break;
      case Stage::follow:
        follow();
        break;
      default:
        judge_latest();
    }
    if (!script_.is_done()) return false;
    script_ = {}, stage_ = next_;
  }
  return true;
}

void WindowDetector::find_mother() {
  script_.once(block_count(leads_.length()), [&] {
    separation_.reset(), unpack_leads();
    band_ = maternal_band(leads_);
    mother_search_.emplace(leads_, band_, tracker_);
  });
  if (goal_.has_mother) script_.run(mother_search_);
  script_.once(0, [&] {
    mother_ = mother_search_->take(), mother_search_.reset();
    band_.signal = {}, band_.weight = {};
    next_ = goal_.needs_mother && mother_.normal.empty() ? Stage::done : Stage::separate;
    if (next_ == Stage::done) fetus_.emplace();
  });
}

void WindowDetector::separate() {
  script_.once(1, [&] {
    separation_.emplace(leads_, band_, mother_), unpack_leads();
    her_ = {&sources::kNoise, mother_.times(), {}};
    if (!mother_.normal.empty())
      her_.mean = mean_beat(leads_.signal, leads_.abdominal, band_.trust, kCell,
                            certain_beats(mother_.normal));
    next_ = Stage::search;
  });
  run_separation();
}

// Nothing else reads the leads, and the tracker can use their room until they are next needed.
void WindowDetector::run_separation() {
  script_.run(separation_);
  script_.once(1, [&] {
    if (!goal_.packs_leads || packed_) return;
    packed_.emplace(leads_.signal);
    leads_.signal = dsp::Rows(0, leads_.length(), 0);
  });
}

void WindowDetector::unpack_leads() {
  if (packed_) leads_.signal = packed_->unpack(kMargin), packed_.reset();
}

const Vector<float>* WindowDetector::given() const {
  return allowed_.empty() ? goal_.proposed : &allowed_;
}

void WindowDetector::search() {
  const Residual& residual = separation_->residual();
  const Vector<float>& hers = separation_->maternal_times();
  script_.once(1, [&] {
    latest_ = {};  // it may list every spike of a source that was taken out
    if (given()) guess_ = {certain_beats(*given())};
    if (guess_) {
      following_.emplace(residual, *std::exchange(guess_, {}), goal_.span, tracker_, given());
    } else if (goal_.shape.rows() > 0 && !fetus_) {
      latest_.train = recognised();
    } else {
      // Where she should be seen and is not, no fetus is reported. Only what hides her matters.
      const bool seeks_faint = !hers.empty() || !goal_.has_mother;
      search_.emplace(residual, goal_.span, hers, tracker_,
                      Search::Aims{seeks_faint, !goal_.is_thorough, std::move(goal_.hint)});
    }
  });
  if (following_) script_.run(following_);
  if (search_) script_.run(search_);
  script_.once(1, [&] {
    next_ = Stage::follow;
    if (following_)
      latest_.train = following_->take(), latest_.train.merit = merit(latest_.train, hers);
    if (search_) latest_.train = search_->best(), split();
    must_refit_ = latest_.train.merit > kWorthRefit;
    following_.reset(), search_.reset();
  });
}

void WindowDetector::follow() {
  script_.once(0, [&] {
    if (must_refit_) separation_->refit(latest_.train.beats), unpack_leads();
  });
  run_separation();
  script_.once(0, [&] {
    following_.emplace(separation_->residual(), latest_.train, goal_.span, tracker_, given());
  });
  script_.run(following_);
  script_.once(0, [&] {
    const bool had_one_shape = other_shape(latest_.train.beats).empty();
    latest_.train = following_->take(), following_.reset();
    // The model of the noise has learnt to cancel the second shape, so it is fitted once more.
    must_refit_ = is_refitted_ =
        !is_refitted_ && had_one_shape && !other_shape(latest_.train.beats).empty();
    next_ = is_refitted_ ? Stage::follow : Stage::judge;
    if (!is_refitted_) split();
  });
}

void WindowDetector::judge_latest() {
  const int blocks = block_count(leads_.length());
  script_.once(4 + blocks / 2, [&] {
    latest_.judged = judge(latest_.train, goal_.span, separation_->residual(),
                           separation_->mean_of(latest_.train.beats), scene());
    latest_.other_mean = separation_->mean_of(other_shape(latest_.train.beats));
  });
  script_.once(latest_.kind().is_taken_out() ? 2 * blocks : blocks / 4,
               [&] { allowed_.clear(), next_ = identify(); });
}

// Beats picked from noise by a shape would average to that shape, so few are worse than none.
Train WindowDetector::recognised() {
  const dsp::Rows& weights = separation_->weights();
  Train train =
      recognise(separation_->residual(),
                weights.rows() > 0 ? mix(weights, goal_.shape) : goal_.shape, goal_.span, tracker_);
  train.merit = merit(train, separation_->maternal_times());
  return train.score > kRecognised ? train : Train{};
}

// Where the first train passes between twins, the search goes on with one of them alone.
void WindowDetector::split() {
  if (!goal_.is_thorough || goal_.proposed || fetus_ || split_ != Split::untried) return;
  allowed_ = one_strand(*separation_, latest_.train, tracker_);
  if (!allowed_.empty()) next_ = Stage::search, split_ = Split::made;
}

bool WindowDetector::is_twin_of(const Vector<float>& times) {
  return are_twins(*separation_, {certain_beats(times)}, fetus_->train, tracker_);
}

sources::Scene WindowDetector::scene() const {
  return {her_,         sibling_ ? &*sibling_ : nullptr,
          others_,      band_.chest_is_sound,
          goal_.origin, goal_.has_mother};
}

// Does what the latest rhythm's kind calls for, and returns the stage to go on from.
WindowDetector::Stage WindowDetector::identify() {
  // Of two hearts that each pass for her, the one found first stays in her place.
  if (latest_.kind().action == Action::swap && swaps_ == kMostSwaps && !set_aside_)
    latest_.judged.verdict = sources::Verdict(sources::kHeart);
  const sources::Kind& kind = latest_.kind();
  if (set_aside_) return settle_mother();
  if (is_returning_) return settle_first();
  if (!fetus_ && split_ == Split::made && !kind.is_fetal()) {
    split_ = Split::undone;
    return Stage::separate;
  }
  if (kind.action == Action::swap && take_for_mother()) return Stage::separate;
  if (!goal_.proposed && kind.is_taken_out() && ++looks_ < kMostLooks) return take_out_other();
  return fetus_ ? identify_second() : identify_first();
}

WindowDetector::Stage WindowDetector::identify_first() {
  fetus_ = std::move(latest_);
  if (goal_.proposed) return Stage::done;
  if (doubts_mother()) return vet_mother();
  if (!fetus_->kind().is_fetal()) return Stage::done;
  const bool has_met_twin = fill_holes(*fetus_);
  if (!has_met_twin && !may_have_company()) return Stage::done;
  add_to_leads(*fetus_, -1);
  sibling_ = fetus_->known();
  return Stage::separate;
}

bool WindowDetector::fill_holes(Rhythm& rhythm) {
  return goal_.is_thorough &&
         batch::fill_holes(*separation_, scene(), tracker_, rhythm.judged.beats);
}

bool WindowDetector::may_have_company() const {
  // A monitor cannot wait for a search beneath a fetus that is only faint, or only briefly seen.
  const sources::Verdict& verdict = fetus_->judged.verdict;
  const bool is_weak = &verdict.rival() == &sources::kNoise || goal_.span.size() < kEnoughToDoubt;
  const bool is_doubtful = verdict.claim() < kDoubtful && (goal_.is_thorough || !is_weak);
  return goal_.seeks_twin || split_ == Split::made || is_doubtful ||
         glimpses_another(separation_->residual(), goal_.span, fetus_->train.likely_times(),
                          separation_->maternal_times());
}

// The latest rhythm was found beneath a fetus.
WindowDetector::Stage WindowDetector::identify_second() {
  if (!latest_.kind().is_fetal()) return return_to_first();
  twin_ = std::move(latest_);
  fill_holes(*twin_);
  const auto claim = [&](const Rhythm& rhythm) {
    return goal_.preferred ? likeness_of(rhythm.judged.mean, *goal_.preferred)
                           : std::min(rhythm.judged.verdict.claim(), kBeyondDoubt);
  };
  if (claim(*twin_) > claim(*fetus_)) {
    fetus_.swap(twin_);
    return Stage::done;
  }
  add_to_leads(*twin_, -1);
  return return_to_first();
}

// Puts the first fetus back, and follows it again now that the rest is out of its way.
WindowDetector::Stage WindowDetector::return_to_first() {
  add_to_leads(*fetus_, 1);
  sibling_.reset();
  if (twin_) sibling_ = twin_->known();
  guess_ = fetus_->train, is_returning_ = true;
  // Where it passed to its twin, it would go on learning the twin's shape.
  for (Beat& beat : guess_->beats)
    beat.weight *= !sibling_ || !proposal_for(sibling_->times, beat.time);
  return Stage::separate;
}

// The latest rhythm is the first fetus again, judged beside all that was found beneath it.
WindowDetector::Stage WindowDetector::settle_first() {
  if (twin_ && &latest_.kind() == &sources::kSecondShape) {
    twin_.reset();
    return Stage::done;
  }
  if (twin_ && !latest_.kind().is_fetal()) {
    take_out_other();
    fetus_ = std::exchange(twin_, std::nullopt);
    return return_to_first();
  }
  fetus_ = std::move(latest_);
  if (fetus_->kind().is_fetal()) fill_holes(*fetus_);
  if (twin_ && goal_.is_thorough)
    untangle(separation_->without_mother(), fetus_->judged, twin_->judged);
  return Stage::done;
}

WindowDetector::Stage WindowDetector::take_out_other() {
  const Action action = latest_.kind().action;
  // The tracker picks some spikes of a muscle or a device, but all of them must go.
  if (action != Action::subtract) {
    latest_.train.beats = all_matches(separation_->residual(), latest_.train, {0, leads_.length()});
    latest_.judged.mean = separation_->mean_of(latest_.train.beats);
  }
  add_to_leads(latest_, -1);
  const bool is_source = latest_.kind().source || action == Action::clear;  // unlike remains
  if (!is_source) return Stage::separate;
  others_.push_back(latest_.known());
  if (fetus_) return Stage::separate;
  // Its spikes may have misled the search for the mother too.
  swaps_ = 0, is_vetted_ = false;
  return Stage::mother;
}

// What stands in her place may be a fetus if it is fast, and anything if the "fetus" may be she.
bool WindowDetector::doubts_mother() const {
  if (is_vetted_ || band_.chest_is_sound || mother_.normal.empty()) return false;
  const sources::Verdict& verdict = fetus_->judged.verdict;
  if (!verdict.kind().is_fetal()) return median_interval(mother_.normal) < kFetalInterval;
  const bool is_as_tall = height_of(fetus_->judged.mean) > kAsTall * height_of(her_.mean);
  return verdict.rival().action == Action::swap &&
         verdict.claim() < (is_as_tall ? kBeyondDoubt : kDoubtful);
}

WindowDetector::Stage WindowDetector::vet_mother() {
  allowed_ = mother_.normal;
  set_aside_ = std::exchange(mother_, {}), is_vetted_ = true;
  return Stage::separate;
}

// The latest rhythm is the one that stood in her place.
WindowDetector::Stage WindowDetector::settle_mother() {
  Mother her = *std::exchange(set_aside_, std::nullopt);
  if (&latest_.kind() == &sources::kLoneFetus) {
    others_.push_back(latest_.known());
    fetus_ = std::move(latest_);
    return Stage::done;
  }
  mother_ = std::move(her);
  if (latest_.kind().action == Action::clear && ++looks_ < kMostLooks) {
    fetus_.reset();
    return take_out_other();
  }
  if (!fetus_->kind().is_fetal()) return Stage::done;
  guess_ = std::exchange(fetus_, std::nullopt)->train;
  return Stage::separate;
}

void WindowDetector::add_to_leads(const Rhythm& rhythm, float gain) {
  const Vector<Beat> others = other_shape(rhythm.train.beats);
  unpack_leads();
  for (int lead = 0; lead < leads_.abdominal; ++lead) {
    add_beats(rhythm.other_mean[lead], others, gain, leads_.signal[lead]);
    add_beats(rhythm.judged.mean[lead], rhythm.train.beats, gain, leads_.signal[lead]);
    blank(leads_.signal[lead], leads_.missing[lead]);
  }
}

// Where the rhythm is the mother's own, the window is read again with her in its place.
bool WindowDetector::take_for_mother() {
  Vector<float> times = latest_.train.likely_times();
  if (times.size() * kLongestMaternal < leads_.length()) return false;
  mother_ = {std::move(times), {}};
  ++swaps_;
  if (fetus_) add_to_leads(*fetus_, 1);
  fetus_.reset(), sibling_.reset();
  return true;
}

}  // namespace fecg::batch
