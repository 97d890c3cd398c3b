#include "detector/live/belief.hpp"

#include <algorithm>

#include "detector/stages/mean_beat.hpp"

namespace fecg::live {
namespace {

using namespace stages;

constexpr int kMostBeats = 48;  // in the dossier: 20 s at the usual rate
constexpr float kLongestAgo = samples(22.5);
constexpr float kFading = 0.97f;             // a beat, so that the portraits show about the same
constexpr float kLongestAlone = samples(3);  // since her last beat, after which she is not seen
constexpr float kJudgedEvery = samples(1), kSureFor = samples(2.5);  // kSureFor: if beyond doubt
constexpr float kLongestTrial = samples(20);  // or chance would have too many turns
constexpr float kStale = samples(6);

constexpr float kFaint = 6;     // strength under which a twin may go unnoticed
constexpr float kJump = 0.12f;  // of the interval; no acceleration is so sudden
constexpr int kWellKnown = 16;  // steady beats, before which the old rate may have been a mistake
constexpr float kWaryFor = samples(60);  // after the old rate was last seen

// The latest interval, if the last few are alike and those of a well fetus, or else 0.
float well_interval(const Vector<Beat>& beats) {
  constexpr int kSteps = 4;
  if (beats.size() <= kSteps) return 0;
  const float mean = (beats.back().time - beats.end()[-1 - kSteps].time) / kSteps;
  for (auto beat = beats.end() - kSteps; beat != beats.end(); ++beat) {
    if (std::abs(beat->time - beat[-1].time - mean) > kJump / 2 * mean) return 0;
  }
  return mean > samples(60 / 180.0) && mean < samples(60 / 110.0) ? mean : 0;
}

// A rhythm that has been believed for some time is not dropped for a passing doubt, unless the
// doubt is that it may be the mother.
float claim_to_stay(std::size_t beats) { return beats < kMostBeats / 2 ? 0.5f : 0.1f; }

}  // namespace

Belief::Belief(const Residual& residual, const MaternalStream& mother, Learner& learner,
               const Layout& layout)
    : residual_(residual),
      mother_(mother),
      learner_(learner),
      most_listed_(kMostBeats + layout.lags.most_pending()) {}

std::size_t Belief::bytes(const Layout& layout) {
  return 2 * sources::Portrait::bytes(layout.channels()) +
         (kMostBeats + layout.lags.most_pending()) * (sizeof(Beat) + sizeof(sources::Marks)) +
         3 * dsp::Rows::bytes(layout.abdominal, kMeanBeat, 8);
}

void Belief::adopt(int from) {
  const batch::WindowDetector& found = learner_.result();
  const Residual& learnt = found.separation().residual();
  dossier_.emplace(found.fetus().train, Span{0, learnt.length()}, learnt, dsp::Rows{},
                   found.separation().maternal_times());
  Vector<Beat>& beats = dossier_->beats;
  for (Beat& beat : beats) beat.time += learner_.offset();
  learnt_until_ = beats.back().time + kSameBeat;
  while (!beats.empty() && beats.back().time >= from) beats.pop_back();
  dossier_->marks.resize(beats.size());
  beats.reserve(most_listed_), dossier_->marks.reserve(most_listed_);
  verdict_ = learner_.verdict(), judged_at_ = learnt_until_, is_twin_ = false;
  standing_ = learner_.found_fetus() ? kBelieved : kOnTrial;
  tried_since_ = learnt_until_;
}

void Belief::forget_old(float now) {
  Vector<Beat>& beats = dossier_->beats;
  auto kept = beats.end() - std::min<std::ptrdiff_t>(beats.size(), kMostBeats - 1);
  while (kept != beats.end() && kept->time < now - kLongestAgo) ++kept;
  dossier_->marks.erase(dossier_->marks.begin(), dossier_->marks.begin() + (kept - beats.begin()));
  beats.erase(beats.begin(), kept);
}

void Belief::judge_again(const sources::Scene& scene, float now) {
  const Vector<Beat>& beats = dossier_->beats;
  const auto is_new = [&](const Beat& beat) { return beat.time > learnt_until_; };
  dossier_->followed =
      static_cast<float>(std::count_if(beats.begin(), beats.end(), is_new)) / beats.size();
  dossier_->seconds = (beats.back().time - beats.front().time + 1) / kRate;
  dossier_->copies = learner_.copies();
  verdict_ = learner_.weigh_by_past(dossier_->mean, sources::judge(*dossier_, scene), now);
  is_twin_ = learner_.is_twin(dossier_->mean);
  const bool was_believed = standing_ == kBelieved;
  if (was_believed) tried_since_ = now, standing_ = kDoubted;
  const bool may_stay = was_believed && verdict_.rival().action != sources::Action::swap;
  const float needed = may_stay ? claim_to_stay(beats.size()) : sources::kDoubtful;
  if (verdict_.claim() > needed && now < tried_since_ + kLongestTrial) standing_ = kBelieved;
  if (standing_ == kBelieved && !is_twin_) learner_.note_shape(dossier_->mean);
  judged_at_ = now;
}

void Belief::give_up() { standing_ = kDoubted, tried_since_ = judged_at_ = -INFINITY; }

// When a fetus stops, a faint twin can take its place unnoticed. Only the rate then shows it.
void Belief::watch_rate(float now) {
  if (now > interval_at_ + kWaryFor) has_jumped_ = false, well_beats_ = 0;
  const float interval = well_interval(dossier_->beats);
  if (interval == 0 || standing_ != kBelieved) return;
  has_jumped_ = (has_jumped_ || dossier_->strength < kFaint) && well_beats_ == kWellKnown &&
                std::abs(interval / interval_ - 1) > kJump;
  if (has_jumped_) return;
  interval_ = interval, interval_at_ = now, well_beats_ = std::min(well_beats_ + 1, kWellKnown);
}

float Belief::weigh(Followed rhythm) {
  sources::Dossier& dossier = *dossier_;
  const Beat& beat = rhythm.beats[rhythm.index];
  forget_old(beat.time);
  if (beat.time > learnt_until_) {
    dossier.raw.fade(kFading), dossier.white.fade(kFading);
    dossier.portray(residual_, beat);
  }
  const int index = static_cast<int>(dossier.beats.size());
  dossier.beats.insert(dossier.beats.end(), rhythm.beats.begin() + rhythm.index,
                       rhythm.beats.end());
  dossier.mark(index, residual_, mother_.times());
  dossier.strength = rhythm.strength, dossier.excess = rhythm.excess;
  dossier.mean = std::move(rhythm.mean);

  sources::Known her;
  const sources::Scene scene{her, nullptr, learner_.others(), mother_.chest_is_sound(),
                             learner_.origin()};
  if (beat.time >= judged_at_ + (verdict_.claim() > sources::kBeyondDoubt && index >= kMostBeats / 2
                                     ? kSureFor
                                     : kJudgedEvery)) {
    const Vector<float>& hers = mother_.times();
    if (hers.size() > 1 && beat.time - hers.back() < kLongestAlone)
      her.times = hers, her.mean = mother_.mean_beat();
    judge_again(scene, beat.time);
  }
  watch_rate(beat.time);
  const float chance = sources::judge_beats(dossier, scene, index, index + 1)[0];
  dossier.beats.resize(index + 1), dossier.marks.resize(index + 1);
  return standing_ == kBelieved && !is_twin_ && !has_jumped_ ? chance * verdict_.chance() : 0;
}

float Belief::claim(float now) const { return now < judged_at_ + kStale ? verdict_.claim() : 0; }

void Belief::shift() {
  learnt_until_ -= kShift, judged_at_ -= kShift, interval_at_ -= kShift, tried_since_ -= kShift;
  for (Beat& beat : dossier_->beats) beat.time -= kShift;
}

}  // namespace fecg::live
