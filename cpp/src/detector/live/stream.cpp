#include "detector/live/stream.hpp"

#include <utility>

#include "detector/stages/samples.hpp"
#include "support/pack.hpp"

namespace fecg::live {
namespace {

using stages::kRate;
using stages::samples;

constexpr double kLongestBlock = 0.05;  // s for which the delay is kept
constexpr double kTurn = 0.04;          // s of input between two turns of the work that can wait
constexpr int kTurnStints = 26;         // that each may take
constexpr float kRunIn = samples(1.5);  // that the stages get, after adopting, before a beat counts
constexpr float kProbation = samples(3);              // that an adopted fetus gets to prove itself
constexpr int kCellStints = 5, kAdoptionStints = 24;  // to follow a cell, and to start a stage anew
constexpr int kMostBehind = kHistory - 2 * kShift;    // so that no shift overtakes the stages
constexpr int kHerRunIn = 12 * kCell;                 // holds two of her beats
constexpr double kLostAfter = samples(2);             // without a beat; longer than any interval
constexpr double kGivenUp = samples(10);  // and after this, a mere trace may take its place
constexpr double kApart = samples(0.16);  // no two beats of one heart are closer
constexpr std::size_t kFewestOfHers = 4;  // beats to learn her from
constexpr int kQualityCells = 8;
constexpr int kSilentCells = 4;  // 0.5 s without signal, which lost packets seldom last

}  // namespace

Lags::Lags(double delay, int held, double step) {
  final = static_cast<int>((delay - kLongestBlock) * kRate - held / step) - kHop - kCell;
  residual = std::clamp(static_cast<int>(0.45 * final) / kCell, 2, 7) * kCell;
  mother = std::max(44, residual - stages::kCycleBefore);
  lookahead = std::min(final / 240, 2) * kCell;
}

Stream::Stream(const Settings& settings, Output& output)
    : settings_(settings),
      lags_(settings.layout.lags),
      least_confidence_(std::max(static_cast<float>(settings.min_confidence), batch::kMereGuess)),
      output_(output),
      inputs_(settings.layout.leads, LeadInput(settings.resampler)),
      history_{history_rows(settings.layout.leads).make(), cell_rows(settings.layout.leads).make(),
               settings.layout.abdominal},
      mother_(history_, settings.layout),
      residual_(history_, mother_, settings.layout),
      fetus_(residual_, mother_, learner_, settings.layout),
      lookout_(residual_, fetus_, settings.layout),
      effort_(kTurnStints),
      turn_(static_cast<int>(std::ceil(kTurn * kRate * settings.resampler.step()))) {
  std::fill(output_.quality.begin(), output_.quality.end(), NAN);
}

std::size_t Stream::bytes(const Layout& layout) {
  const Bytes stages = MaternalStream::bytes(layout) + FetalStream::bytes(layout) +
                       Learner::bytes(layout) + Lookout::bytes(layout);
  return layout.leads * LeadInput::bytes(layout.held) + history_rows(layout.leads).bytes() +
         cell_rows(layout.leads).bytes() + ResidualStream::bytes(layout) + stages.lasting +
         stages.passing;
}

void Stream::set_off(int channel, bool off) {
  for (std::size_t lead = 0; lead < inputs_.size(); ++lead) {
    if (settings_.channels[lead] == channel) inputs_[lead].set_off(off);
  }
}

// The input samples that are still needed for the next hop.
std::int64_t Stream::wanted() const {
  const dsp::Resampler& resampler = settings_.resampler;
  return resampler.first_input(origin_ + end_ + kHop - 1) + resampler.width() +
         LeadInput::lookahead(resampler.step()) - taken_;
}

void Stream::push(const Signals& block) {
  const auto length = static_cast<std::int64_t>(block.samples);
  for (std::int64_t done = 0; done < length;) {
    const std::int64_t count = std::min(wanted(), length - done);
    for (std::size_t lead = 0; lead < inputs_.size(); ++lead) {
      stages::visit_channel(block, settings_.channels[lead], [&](const auto* x) {
        inputs_[lead].take(x + done * block.sample_stride, block.sample_stride,
                           static_cast<int>(count));
        dsp::prefetch(x, block.sample_stride, done + 2 * count, std::min(length, done + 3 * count));
      });
    }
    done += count, advance(count);
  }
  pushed_ += length;
}

void Stream::flush() {
  if (has_ended()) return;
  end_of_stream_ = pushed_ / settings_.resampler.step();
  while (horizon() < end_of_stream_ || followed_ < measured_) {
    const std::int64_t count = wanted();
    const double missing = NAN;
    for (LeadInput& input : inputs_) input.take(&missing, 0, static_cast<int>(count));
    advance(count);
  }
}

// Does all that falls due with `count` more input samples.
void Stream::advance(std::int64_t count) {
  for (taken_ += count; next_turn_ <= taken_; next_turn_ += turn_) take_turn();
  if (wanted() == 0) hop();
}

void Stream::hop() {
  const int leads = history_.leads();
  for (LeadInput& input : inputs_) input.take_slopes();
  for (int lead = 0; lead < leads; ++lead)
    inputs_[lead].resample(origin_ + end_, history_.signal[lead] + end_);
  for (int lead = 0; lead < leads; ++lead) inputs_[lead].clean(history_, lead, end_);
  // A cell waits one hop more, for the smoothing that her band needs.
  if (end_ == measured_ + kCell) {
    const bool is_up_to_date = !adoption_ && followed_ == measured_;
    mother_.measure(measured_ += kCell);
    if (!has_ended()) watch_leads();
    if (!has_ended() && measured_ % (2 * kCell) == 0) update_quality();
    if (is_up_to_date) follow(followed_ += kCell);
  }
  end_ += kHop;
  if (!has_ended() && !adoption_) look_out();
  if (end_ == kHistory + kShift) shift();
}

// The work that can wait: learning, and going over the past again with what was learnt.
void Stream::take_turn() {
  effort_.renew();
  if (!has_ended() && !adoption_) learn();
  if (adoption_) adopt();
  while (!adoption_ && followed_ < measured_ && effort_.spend(kCellStints))
    follow(followed_ += kCell);
}

void Stream::follow(int end) {
  mother_.advance(end);
  if (end == measured_) mother_.renew(end);
  report_mother();
  if (!has_fetus_) return;
  for (sources::Known& other : learner_.others())
    cancel_impostor(other, history_, mother_.fit(), end - lags_.residual - kCell);
  residual_.advance(end - lags_.residual);
  const auto limit = static_cast<float>(end_of_stream_ - origin_);
  for (const FinalBeat& beat : fetus_.advance(end - lags_.residual - lags_.lookahead,
                                              static_cast<float>(end - lags_.final), limit))
    report(beat);
}

// The earliest beat that can still be reported within the delay. While the stages catch up they
// report between cells too, so this moves with every hop.
double Stream::oldest_due() const {
  return static_cast<double>(origin_ + end_ - lags_.final - kCell);
}

void Stream::report(const FinalBeat& beat) {
  const double time = origin_ + static_cast<double>(beat.time);
  if (beat.confidence >= batch::kSure && time > last_sure_ + kApart)
    last_sure_ = time, learner_.note_beat(beat.time);
  if (time <= fetal_.time + kApart) return;  // the lookout has given it
  // While the stages catch up, they pass beats that are too old to report.
  const bool is_kept = beat.confidence >= least_confidence_ && time >= oldest_due();
  if (is_kept) give(beat);
  unbroken_ = is_kept;
}

void Stream::look_out() {
  const bool may_give = unbroken_ && followed_ == measured_ &&
                        fetal_.time >= oldest_due() - kLostAfter &&
                        fetus_.outlook().confidence >= least_confidence_;
  if (!may_give) return;
  if (const auto beat = lookout_.next_beat(static_cast<float>(fetal_.time - origin_),
                                           static_cast<float>(fetal_.interval), end_))
    give(*beat);
}

void Stream::give(const FinalBeat& beat) {
  const double time = origin_ + static_cast<double>(beat.time);
  fetal_ = {time, unbroken_ && beat.follows ? time - fetal_.time : NAN};
  output_.fetal_times.push_back(time / kRate);
  output_.confidence.push_back(beat.confidence);
  output_.preceding_intervals.push_back(fetal_.interval / kRate);
  output_.labels.push_back(beat.label);
  output_.timing_error.push_back(static_cast<double>(beat.error) / kRate);
  if (!std::exchange(was_tracking_, true)) {
    for (LeadInput& input : inputs_) input.hold_level();
  }
  if (time > abdomen_.last_silence) reason_ = Reason::no_rhythm;
}

void Stream::report_mother() {
  const Vector<float>& times = mother_.times();
  const auto oldest =
      static_cast<float>(std::max(oldest_due(), maternal_.time + 1.5 * kApart) - origin_);
  for (auto next = std::upper_bound(times.begin(), times.end(), oldest); next != times.end();
       ++next) {
    const double time = origin_ + static_cast<double>(*next), interval = time - maternal_.time;
    if (time >= end_of_stream_) break;
    maternal_ = {time, interval < stages::maternal_prior().longest ? interval : NAN};
    output_.maternal_times.push_back(time / kRate);
  }
}

void Stream::learn() {
  const double unseen_since = last_sure_ > 0 ? last_sure_ + kApart : 0;
  const bool is_followed = last_sure_ > 0 && horizon() - unseen_since < kLostAfter / 2;
  if (is_followed && !learner_.is_reviewing()) {
    learner_.clear();
    return learner_.review(history_, measured_);
  }
  if (followed_ < measured_) return;
  learner_.consider(history_, measured_, origin_ + measured_ - unseen_since);
  if (!learner_.run(effort_)) return;
  if (learner_.is_reviewing()) {
    // The stages could slide from a lost fetus to its twin, so only a new search may go on.
    if (learner_.found_twin()) fetus_.give_up();
    const bool is_wrong = learner_.followed_mother();
    if (is_wrong || learner_.found_second_shape()) adoption_ = {learner_.found_fetus()};
  } else {
    const bool mother_is_lost =
        horizon() - maternal_.time > kLostAfter || std::isnan(maternal_.interval);
    if (abdomen_.dead_cells < kSilentCells) reason_ = learner_.reason();
    const bool is_free = last_sure_ == 0 || horizon() - last_sure_ > kGivenUp;
    const bool is_better = learner_.found_fetus() || (is_free && learner_.found_trace() &&
                                                      learner_.verdict().claim() > fetus_.claim());
    if (is_better || (mother_is_lost && learner_.found_mother())) adoption_ = {is_better};
  }
  if (!adoption_) learner_.clear();
}

// Hands the learner's beats to the stages, and sends those back to catch up from a little earlier.
// They stand still until that is done.
void Stream::adopt() {
  const int offset = learner_.offset();
  stages::Script& script = adoption_->script;
  script.resume(effort_);
  script.once(kAdoptionStints, [&] { adopt_mother(); });
  if (adoption_->has_fetus) {
    script.once(kAdoptionStints, [&] {
      residual_.adopt(learner_.result().separation(), offset, followed_ - lags_.residual);
    });
    script.once(kAdoptionStints / 3, [&] {
      learner_.remember();
      has_fetus_ = true, unbroken_ = false;
      if (learner_.found_fetus()) learner_.rest(measured_ + lags_.final + kProbation);
      fetus_.adopt(learner_, followed_ - lags_.residual);
    });
  }
  if (script.is_done()) adoption_.reset(), learner_.clear();
}

void Stream::adopt_mother() {
  const int offset = learner_.offset();
  const int latest =
      std::min(learner_.end() - lags_.residual, measured_ - lags_.final - static_cast<int>(kRunIn));
  const int from =
      std::max({latest / kBlock, offset / kBlock + 2, (measured_ - kMostBehind) / kBlock}) * kBlock;
  const int reached = followed_;
  followed_ = adoption_->has_fetus ? from + lags_.residual : reached - kHerRunIn;
  Vector<float> times = learner_.result().mother().normal;
  for (float& time : times) time += offset;
  // A long attempt outlasts the oldest of the history.
  times.erase(times.begin(), std::lower_bound(times.begin(), times.end(), 0.0f));
  if (times.size() < kFewestOfHers && mother_.is_known()) times = mother_.times();
  mother_.adopt(times, followed_, measured_);
  // Without a new fetus, the fetal stages stay where they are, so she alone catches up, at once.
  while (!adoption_->has_fetus && followed_ < reached) mother_.advance(followed_ += kCell);
}

void Stream::update_quality() {
  const int last = measured_ / kCell - 1, cells = std::min(kQualityCells, last + 1);
  for (int lead = 0; lead < history_.abdominal; ++lead) {
    double total = 0;
    for (int cell = last; cell > last - cells; --cell)
      total += mother_.standing(lead, cell).quality;
    output_.quality[lead] =
        mother_.is_known() || history_.present[lead][last] == 0 ? total / cells : NAN;
  }
}

void Stream::watch_leads() {
  const auto update = [&](Watch& watch, int leads) {
    bool is_dead = true;
    for (int lead = 0; lead < leads && is_dead; ++lead)
      is_dead = inputs_[lead].is_saturated() || !mother_.has_signal(lead, measured_ / kCell - 1);
    watch.dead_cells = is_dead ? std::min(watch.dead_cells + 1, kSilentCells) : 0;
    if (watch.dead_cells == kSilentCells)
      watch.last_silence = static_cast<double>(origin_ + measured_);
  };
  update(abdomen_, history_.abdominal), update(body_, history_.leads());
  if (abdomen_.dead_cells == kSilentCells) reason_ = Reason::too_early;  // once it is back
}

void Stream::shift() {
  history_.signal.shift(kShift);
  history_.present.shift(kShift / kCell);
  mother_.shift(), learner_.shift();
  if (has_fetus_ || adoption_) residual_.shift();
  if (has_fetus_) fetus_.shift();
  lookout_.shift();
  origin_ += kShift, end_ -= kShift, measured_ -= kShift, followed_ -= kShift;
}

bool Stream::is_current(const Latest& latest, const Watch& watch) const {
  return horizon() - latest.time < kLostAfter && latest.time > watch.last_silence;
}

MonitorState Stream::state() const {
  if (!was_tracking_) return MonitorState::learning;
  return is_current(fetal_, abdomen_) ? MonitorState::tracking : MonitorState::signal_lost;
}

std::optional<Reason> Stream::reason() const {
  if (is_current(fetal_, abdomen_)) return std::nullopt;
  return abdomen_.dead_cells == kSilentCells ? Reason::no_signal : reason_;
}

double Stream::rate(const Latest& latest, const Watch& watch) const {
  return is_current(latest, watch) ? 60 * kRate / latest.interval : NAN;
}

}  // namespace fecg::live
