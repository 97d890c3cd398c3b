#include "detector/live/fetal_stream.hpp"

#include "detector/batch/judgement.hpp"
#include "detector/stages/features.hpp"
#include "detector/stages/labels.hpp"
#include "detector/stages/mean_beat.hpp"
#include "detector/stages/second_shape.hpp"
#include "dsp/shift.hpp"
#include "dsp/vector.hpp"

namespace fecg::live {
namespace {

using namespace stages;

constexpr std::size_t kKept = 40;     // final beats
constexpr float kRecent = 0.94f;      // a beat: heights are averaged over 16
constexpr float kStepMemory = 50;     // steps, over which their succession is learnt
constexpr float kLeastExcess = 0.5f;  // so that the running median can climb back quickly
constexpr float kRecentring = 0.3f;   // share of the template's offset that each beat takes back
constexpr float kNoDoubt = 0.002f;    // chance that a pending beat is not the next one
constexpr float kNudge = 4;           // samples by which such a beat may yet move
constexpr float kTrusted = 0.9f;  // confidence of the latest beats from which the next is awaited,
constexpr int kSureRun = 2;       // and how many of them there must be
constexpr int kPeakSpacing = 3;   // samples, on average, that a QRS's filter leaves between peaks

Shape sum_rows(const Layout& layout) { return {layout.channels(), kTemplate + 1}; }
Shape probe_rows(const Layout& layout) { return recent_rows(1, layout.lags.final, kProbeStep); }

int most_candidates(const Layout& layout) {
  const Lags& lags = layout.lags;
  return (static_cast<int>(fetal_prior(0).longest) + lags.final - lags.residual - lags.lookahead +
          kCell) /
         kPeakSpacing;
}

}  // namespace

Bytes FetalStream::bytes(const Layout& layout) {
  const Tracker::Bytes tracker = Tracker::bytes(most_candidates(layout));
  return {2 * sum_rows(layout).bytes() + probe_rows(layout).bytes() + tracker.idle +
              tracker.tracking + Belief::bytes(layout) +
              (most_candidates(layout) + kCell) * sizeof(Candidate) +
              (kKept + 2 * layout.lags.most_pending()) * sizeof(Beat),
          tracker.decoding};
}

FetalStream::FetalStream(const ResidualStream& stream, const MaternalStream& mother,
                         Learner& learner, const Layout& layout)
    : stream_(stream),
      belief_(stream.residual(), mother, learner, layout),
      shapes_{{sum_rows(layout).make()}, {sum_rows(layout).make()}},
      probes_(probe_rows(layout).make()),
      tracker_(most_candidates(layout)) {
  candidates_.reserve(most_candidates(layout) + kCell);
  pending_.reserve(layout.lags.most_pending()), beats_.reserve(kKept + layout.lags.most_pending());
}

// Adds a beat to the template, each channel weighted by the inverse of its noise there.
void FetalStream::absorb(const dsp::Rows& raw, const Beat& beat, int known) {
  constexpr int kAround = 96;
  const int stop = std::min(known, nearest(beat.time) + kAround / 2);
  for (int c = 0; c < raw.rows(); ++c) {
    float window[kTemplate + 1];
    dsp::Shift<kTemplate>(beat.time - kTemplateLead).read(raw[c], window);
    if (window[0] == 0 || window[kTemplate - 1] == 0) continue;
    window[kTemplate] = 1;
    const float power =
        dsp::dot(raw[c] + stop - kAround, raw[c] + stop - kAround, kAround) / kAround;
    dsp::add_scaled(shape_of(beat).sums[c], window,
                    (beat.weight + beat.other) / (std::max(power, stream_.quiet(c)) + 1e-12f),
                    kTemplate + 1);
  }
}

void FetalStream::adopt(const Learner& learner, int from) {
  const batch::Rhythm& found = learner.result().fetus();
  const int offset = learner.offset();
  const Train& fetus = found.train;
  for (Qrs& shape : shapes_) {
    shape.sums.shift_rows(shape.sums.rows());
    shape.mass = 2, shape.seen = shape.expected = shape.mass * fetus.strength;
  }
  beats_.clear(), candidates_.clear();
  has_two_shapes_ = is_odd_ = false;
  outlook_ = {}, sure_run_ = 0;

  for (Beat beat : fetus.beats) {
    has_two_shapes_ |= beat.other > 0, is_odd_ |= beat.label == Label::other_shape;
    absorb(learner.result().separation().residual().raw, beat,
           nearest(fetus.beats.back().time) + kTemplate);
    beat.time += offset;
    if (beat.time >= from) continue;
    if (beats_.size() == kKept) beats_.erase(beats_.begin());
    beats_.push_back(beat);
  }
  excess_ = std::max(fetus.excess, kLeastExcess);
  probes_.restart(from / kProbeStep);
  tally_ = fetus.tally, prior_ = fetal_prior(fetus.strength, tally_, has_two_shapes_);
  next_due_ = horizon_ = static_cast<float>(from);
  belief_.adopt(from);
  tracker_.reset(prior_, horizon_);
}

void FetalStream::learn(const Beat& beat, int known) {
  Qrs& shape = shape_of(beat);
  if (beats_.size() >= 2) {
    const float interval = beat.time - beats_.back().time;
    const float memory = template_memory(shape.strength(), shape.sums.rows());
    const float decay = std::exp(-std::min(interval, prior_.longest) / memory);
    // A channel that is off or loud keeps what it knows.
    for (int c = 0; c < shape.sums.rows(); ++c) {
      if (stream_.power(c) > 0 && stream_.power(c) < 10 * stream_.quiet(c))
        dsp::scale(shape.sums[c], decay, kTemplate + 1);
    }
  }
  // A template that learns from its own beats would wander over the hours.
  Beat centred = beat;
  centred.time += kRecentring * centre_of(mean_beat(shape));
  absorb(stream_.residual().raw, centred, known);
  const auto own = std::find_if(candidates_.begin(), candidates_.end(), [&](const Candidate& c) {
    return std::abs(c.time - beat.time) < 0.01f;
  });
  if (own == candidates_.end()) return;
  const float weight = beat.weight + beat.other;
  // A candidate of the second shape holds its expected height in units of the first's gain.
  const float expected = own->expected * shapes_[0].gain() / shape.gain();
  shape.seen = kRecent * shape.seen + weight * std::min(own->height, 2 * expected);
  shape.expected = kRecent * shape.expected + weight * expected;
  shape.mass = kRecent * shape.mass + weight;
}

void FetalStream::learn_steps(const Tally& latest) {
  const float steps = latest.steps();
  if (steps == 0) return;
  tally_.add(latest, std::exp(-steps / kStepMemory));
  prior_ = fetal_prior(shapes_[0].strength(), tally_, has_two_shapes_);
  tracker_.expect(prior_);
}

// The prior of one empty beat at the present noise silences a template learnt while a lead was
// loud.
void FetalStream::write_template(const Qrs& shape, int channel, float* out) const {
  const float mass = shape.sums[channel][kTemplate] + 1 / (stream_.power(channel) + 1e-12f);
  for (int k = 0; k < kTemplate; ++k) out[k] = shape.sums[channel][k] / mass;
}

void FetalStream::find(int which, int end, Vector<Candidate>& found) {
  const int channels = shapes_[which].sums.rows();
  float shape[kMostChannels * kTemplate] = {};
  for (int c = 0; c < channels; ++c) write_template(shapes_[which], c, shape + c * kTemplate);
  filter_.set(shape, kTemplate, channels, stream_.weighed_filter());
  bandwidths_[which] = filter_.bandwidth();
  const std::size_t before = found.size();
  filter_.find(stream_.residual(), {end - kCell - kMatchedReach, end - kMatchedReach}, found,
               which == 0 ? probes_[0] : nullptr);
  for (std::size_t i = before; i < found.size(); ++i) found[i].deflate(excess_);
}

void FetalStream::find_in(const Residual& preview, Span span, Vector<Candidate>& found) const {
  filter_.find(preview, span, found, nullptr);
  for (Candidate& candidate : found) candidate.deflate(excess_);
}

void FetalStream::match(int end) {
  const std::size_t before = candidates_.size();
  probes_.extend(end / kProbeStep, kSpare / kProbeStep);
  find(0, end, candidates_);
  if (has_two_shapes_) {
    // Those of the cell before have been weighed, so none may come earlier. This one has no height.
    others_.assign(1, {before > 0 ? candidates_[before - 1].time : 0, 0, 0});
    find(1, end, others_);
    merge_other(candidates_, before, others_, shapes_[1].gain() / shapes_[0].gain());
  }
  weigh(candidates_, {static_cast<int>(before), static_cast<int>(candidates_.size())},
        shapes_[0].gain(), tracker_);
}

// Learns from the probes that a new horizon has put out of reach of any beat still to come.
void FetalStream::probe(float horizon) {
  for (int k = static_cast<int>(horizon_) / kProbeStep; k < static_cast<int>(horizon) / kProbeStep;
       ++k) {
    const bool on_beat =
        !beats_.empty() && std::abs(k * kProbeStep - beats_.back().time) < kProbeStep;
    if (on_beat || probes_[0][k] <= 0) continue;
    excess_ = std::max(kLeastExcess,
                       excess_ * (probes_[0][k] > kMedianSquare * excess_ ? 1.01f : 1 / 1.01f));
  }
}

dsp::Rows FetalStream::mean_beat(const Qrs& shape) const {
  dsp::Rows mean(shape.sums.rows(), kMeanBeat, 8);
  for (int c = 0; c < mean.rows(); ++c)
    write_template(shape, c, mean[c] + kMeanBeat / 2 - kTemplateLead);
  return mean;
}

// beats_ holds the final beats, then the one at `index`, then those still pending.
FinalBeat FetalStream::judge(int index) {
  const Beat& beat = beats_[index];
  const float confidence =
      belief_.weigh({beats_, index, shapes_[0].strength(), excess_, mean_beat(shapes_[0])});
  return {beat.time, std::min(confidence, chance_of_presence(beats_, index)),
          index > 0 && beat.unseen < 0.5f, beat.label, beat.error};
}

void FetalStream::look_ahead(const Beat& beat, const FinalBeat& judged) {
  const bool is_sure = judged.confidence >= kTrusted && beat.pace > 0 && !has_two_shapes_;
  sure_run_ = is_sure ? std::min(sure_run_ + 1, kSureRun) : 0;
  outlook_ = {sure_run_ == kSureRun ? judged.confidence : 0, beat.pace, shapes_[0].gain(),
              shapes_[0].strength(), bandwidths_[0]};
}

const Vector<FinalBeat>& FetalStream::advance(int end, float horizon, float limit) {
  final_.clear();
  match(end);
  if (horizon <= horizon_) return final_;
  pending_.clear();
  if (horizon >= next_due_) {
    tracker_.decode(horizon_, std::min(limit, static_cast<float>(end - kMatchedReach)), pending_,
                    horizon);
    learn_steps(tracker_.tally());
  }
  for (auto beat = pending_.begin();
       beat != pending_.end() && beat->time <= std::min(horizon, limit); ++beat) {
    if (!beats_.empty() && beat->time < beats_.back().time + 0.9f * prior_.shortest) continue;
    const int index = static_cast<int>(beats_.size());
    beats_.insert(beats_.end(), beat, pending_.end());
    for (int i = index; i < static_cast<int>(beats_.size()); ++i)
      beats_[i].timing = timing_of(beats_, i, prior_);
    describe_beat(stream_.residual(), candidates_,
                  {shapes_[0].gain(), shapes_[0].strength(), bandwidths_}, prior_, beats_, index);
    if (is_odd_) label_as_other(beats_[index]);
    final_.push_back(judge(index));
    *beat = beats_[index];
    beats_.resize(index);
    if (final_.back().confidence >= batch::kSure || (belief_.is_on_trial() && beat->chance > 0.5f))
      learn(*beat, end);
    beats_.push_back(*beat);
    look_ahead(*beat, final_.back());
    next_due_ = beat->time + 0.9f * prior_.shortest;
  }
  // If the next beat is beyond doubt, there is nothing to decide until the horizon nears it.
  const auto next = std::find_if(pending_.begin(), pending_.end(),
                                 [horizon](const Beat& beat) { return beat.time > horizon; });
  if (next != pending_.end() && 1 - next->chance + next->unseen < kNoDoubt)
    next_due_ = std::max(next_due_, next->time - kNudge);
  probe(horizon);
  horizon_ = horizon;
  tracker_.forget(horizon - prior_.longest, 0);
  beats_.erase(beats_.begin(), beats_.end() - std::min(beats_.size(), kKept));
  const auto stale = [&](const Candidate& candidate) {
    return candidate.time < horizon - prior_.longest;
  };
  candidates_.erase(candidates_.begin(),
                    std::find_if_not(candidates_.begin(), candidates_.end(), stale));
  return final_;
}

void FetalStream::shift() {
  tracker_.forget(0, kShift);
  probes_.renumber(kShift / kProbeStep);
  horizon_ -= kShift, next_due_ -= kShift;
  belief_.shift();
  for (Candidate& candidate : candidates_) candidate.time -= kShift;
  beats_.erase(beats_.begin(), std::find_if(beats_.begin(), beats_.end(),
                                            [](const Beat& b) { return b.time >= kShift; }));
  for (Beat& beat : beats_) beat.time -= kShift;
}

}  // namespace fecg::live
