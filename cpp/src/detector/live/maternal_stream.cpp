#include "detector/live/maternal_stream.hpp"

#include "detector/stages/mean_beat.hpp"
#include "dsp/vector.hpp"

namespace fecg::live {
namespace {

using namespace stages;

constexpr int kHalfShape = kMaternalShape / 2;
constexpr int kRound = 8;    // cells in which every lead's model is renewed once,
constexpr int kYoung = 6;    // for so many rounds after she is found,
constexpr int kRenewal = 6;  // and then in one round of so many
constexpr int kFewestBeats = 3, kMostBeats = 24;  // to learn from
constexpr float kLoud = 1.5f;  // a cell's power, over her QRS height², that cannot be her
constexpr float kOffCentre = 4, kRecentring = 0.2f;  // samples; a step too small to upset the fit
constexpr int kQuietSeen = 8 * kBlock;               // samples that give a lead a new quiet level,
constexpr float kOutgrown = 3;                       // if that is this many times the old
constexpr int kLatestChange = 8;  // samples by which a beat may move back across the horizon
constexpr float kTrace = 0.01f;   // of a lead's quiet power
constexpr int kFitAhead = 96;     // samples past the newest cell that her T wave can reach
constexpr int kPeakSpacing = 8;   // samples; her filter passes little that is faster

// Behind her horizon, it holds a whole beat that ends in the cell that is cancelled next.
Shape fit_rows(const Layout& layout) {
  return recent_rows(layout.abdominal, layout.lags.mother + kCycleBefore + kBeat + 8 + kFitAhead);
}

int most_candidates(const Layout& layout) {
  return (static_cast<int>(maternal_prior().longest) + layout.lags.mother + kCell) / kPeakSpacing;
}

}  // namespace

MaternalStream::MaternalStream(const History& history, const Layout& layout)
    : history_(history),
      lag_(layout.lags.mother),
      smoothing_(hann(kSmoothing)),
      leads_(layout.leads),
      power_(cell_rows(layout.leads).make()),
      noise_(power_),
      output_power_(cell_rows(1).make()),
      fit_(fit_rows(layout).make()),
      taps_(layout.leads * kTaps),
      tracker_(most_candidates(layout), maternal_prior().has_kinds) {}

Bytes MaternalStream::bytes(const Layout& layout) {
  const Tracker::Bytes tracker =
      Tracker::bytes(most_candidates(layout), maternal_prior().has_kinds);
  return {layout.leads * (sizeof(Lead) + kTaps * sizeof(float)) +
              2 * cell_rows(layout.leads).bytes() + cell_rows(1).bytes() +
              fit_rows(layout).bytes() + tracker.idle + tracker.tracking,
          std::max(tracker.decoding, beat_stack_bytes(kMostBeats))};
}

bool MaternalStream::has_signal(int lead, int cell) const {
  return power_[lead][cell] < kOff && power_[lead][cell] > kTrace * leads_[lead].quiet;
}

void MaternalStream::measure(int end) {
  const int start = end - kCell, cell = start / kCell;
  for (int lead = 0; lead < history_.leads(); ++lead) {
    float *power = power_[lead] + cell, &noise = noise_[lead][cell], band[kCell];
    dsp::correlate(history_.signal[lead] + start - kSmoothing / 2, smoothing_.data(), kSmoothing,
                   band, kCell);
    dsp::cell_power(band, kCell, power, 1);
    if (history_.present[lead][cell] == 0) *power = kOff;
    noise_under_beats(power - std::min(cell, kQuietCells - 1), &noise, 1);
    if (cell < kQuietCells - 1 || *power == kOff) noise = *power;
    if (noise < kOff) leads_[lead].quiet = quieter(leads_[lead].quiet, noise);
    // The ranking is slow to see noise that has only just begun.
    if (leads_[lead].height > 0 && *power > kLoud * squared(leads_[lead].height))
      noise = std::max(noise, *power);
  }
}

Standing MaternalStream::standing(int lead, int cell) const {
  const Lead& own = leads_[lead];
  if (own.height == 0 || noise_[lead][cell] == kOff || history_.present[lead][cell] == 0)
    return {0, 0, 0};
  return stages::standing(noise_[lead][cell] / squared(own.height), own.quiet / squared(own.height),
                          lead >= history_.abdominal);
}

dsp::Rows MaternalStream::mean_beat() const {
  dsp::Rows mean(history_.abdominal, kMeanBeat, 8);
  for (int lead = 0; lead < mean.rows(); ++lead)
    std::copy_n(leads_[lead].model.mean.data() + kBefore - kMeanBeat / 2, kMeanBeat, mean[lead]);
  return mean;
}

void MaternalStream::learn(int lead, const Vector<float>& times, int end) {
  Lead& own = leads_[lead];
  Vector<float> trust(end / kCell);
  const float usual = 8 * own.quiet + squared(0.01f * own.height) + 1e-12f;
  for (int cell = 0; cell < end / kCell; ++cell)
    trust[cell] = history_.present[lead][cell] * usual / std::max(usual, noise_[lead][cell]);
  Vector<float> whole;
  int trusted = 0;
  for (const float time : times) {
    if (time + kAfter >= end) break;
    whole.push_back(time + recentring_);
    trusted += trust[slot(time, kCell, end / kCell)] > 0.5f;
  }
  if (trusted < kFewestBeats) return;
  whole.erase(whole.begin(), whole.end() - std::min<std::size_t>(whole.size(), kMostBeats));
  own.model = learn_beats(history_.signal[lead], trust.data(), end, whole);
  float padded[kTaps + kSmoothing - 1] = {}, *shape = padded + kSmoothing - 1;
  dsp::correlate(own.model.mean.data() + kBefore - kHalfShape - kSmoothing / 2, smoothing_.data(),
                 kSmoothing, shape, kMaternalShape);
  dsp::correlate(padded, smoothing_.data(), kSmoothing, own.taps.data(), kTaps);
  own.height = dsp::max_abs(shape, kMaternalShape);
  if (own.height < 1e-6f) own.height = 0;
  own.energy = dsp::dot(shape, shape, kMaternalShape);
}

void MaternalStream::adopt(const Vector<float>& times, int from, int end) {
  for (int lead = 0; lead < history_.leads(); ++lead) {
    leads_[lead].height = 0, leads_[lead].model = {};
    // The lead may have been put on, or its gain changed, since its quiet level was set.
    const int first =
        times.empty() ? 0 : std::max(nearest(times.front()), end - kQuietSeen) / kCell;
    Vector<float> noise(noise_[lead] + first, noise_[lead] + end / kCell);
    const float quiet = dsp::quantile(noise.data(), static_cast<int>(noise.size()), 0.1f);
    if (quiet > kOutgrown * leads_[lead].quiet && quiet < kOff) leads_[lead].quiet = quiet;
    learn(lead, times, end);
  }
  times_.assign(times.begin(),
                std::lower_bound(times.begin(), times.end(), static_cast<float>(from - lag_)));
  fit_.restart(from + kFitAhead);
  for (int lead = 0; lead < fit_.rows(); ++lead) {
    for (std::size_t b = times_.size() - std::min<std::size_t>(times_.size(), 2); b < times_.size();
         ++b) {
      if (times_[b] - kBefore < fit_.first()) continue;
      subtract_beat(leads_[lead].model, history_.signal[lead], times_[b], INFINITY, INFINITY,
                    fit_[lead]);
    }
  }
  std::fill_n(output_power_[0], kCells, 0.0f);
  output_ = {}, cells_followed_ = 0;
  // Her next beat may lie in cells that are behind `from`, so those are searched again.
  const int start = std::max(0, (from - lag_) / kCell * kCell);
  tracker_.reset(maternal_prior(), static_cast<float>(start));
  for (int cell_end = start + kCell; cell_end <= from; cell_end += kCell) match(cell_end);
  known_ = true;
}

void MaternalStream::match(int end) {
  const int cell = end / kCell - 1, start = end - kCell - kHalfShape, count = history_.leads();
  std::fill(taps_.begin(), taps_.end(), 0.0f);
  float total = 1e-20f;
  for (int lead = 0; lead < count; ++lead) {
    const Lead& own = leads_[lead];
    if (own.height == 0) continue;
    const float weight =
        std::min(standing(lead, cell).weight, standing(lead, std::max(cell - 1, 0)).weight) /
        squared(own.height);
    dsp::add_scaled(&taps_[lead * kTaps], own.taps.data(), weight, kTaps);
    total += weight * own.energy;
  }
  dsp::scale(taps_.data(), 1 / total, count * kTaps);
  float *output = output_.data() + 2, noise;
  output[-2] = output[kCell - 2], output[-1] = output[kCell - 1];
  dsp::correlate(history_.signal[0] + start - kTaps / 2, history_.signal.stride(), count,
                 taps_.data(), kTaps, output, kCell);
  dsp::cell_power(output, kCell, output_power_[0] + cell, 1);
  noise_between(output_power_[0] + cell - (kNoiseCells - 1), &noise, 1);
  int peaks[dsp::peak_room(kCell)];
  const int found = dsp::find_peaks(output, std::max(-1, -start), kCell - 1, kLeastSize, peaks);
  peaked_ = peaked_ << 1 | (found > 0);
  for (int p = 0; p < found; ++p) {
    const auto [offset, size] = dsp::vertex(output + peaks[p]);
    tracker_.add(start + peaks[p] + offset, maternal_evidence(size, noise));
  }
}

void MaternalStream::decide(int end) {
  const auto horizon = static_cast<float>(end - lag_);
  if (!times_.empty() && horizon < times_.back() + 0.9f * maternal_prior().shortest) return;
  // Only the peaks of a few cells can have crossed the horizon.
  const int newest = std::max(0, lag_ - kHalfShape - kCell - 2) / kCell,
            oldest = (lag_ - kHalfShape + kCell + kLatestChange) / kCell;
  if (peaked_ % (2u << oldest) >> newest == 0) return;
  tracker_.decode(horizon - kCell - kLatestChange, static_cast<float>(end - kHalfShape - 1),
                  pending_);
  for (const Beat& beat : pending_) {
    const float since = times_.empty() ? INFINITY : beat.time - times_.back();
    if (beat.time > horizon || beat.chance < 0.5f || since < 0.9f * maternal_prior().shortest)
      continue;
    times_.push_back(beat.time);
    for (int lead = 0; lead < fit_.rows(); ++lead)
      subtract_beat(leads_[lead].model, history_.signal[lead], beat.time, since, since, fit_[lead]);
  }
}

void MaternalStream::advance(int end) {
  if (!known_) return;
  fit_.extend(end + kFitAhead, kSpare);
  match(end);
  decide(end);
  tracker_.forget(end - lag_ - maternal_prior().longest, 0);
  chest_is_sound_ = false;
  for (int lead = history_.abdominal; lead < history_.leads(); ++lead)
    chest_is_sound_ |= standing(lead, end / kCell - 1).quality > 0.75f;
}

void MaternalStream::renew(int end) {
  if (!known_) return;
  const int round = cells_followed_ / kRound, turn = cells_followed_++ % kRound;
  if (cells_followed_ == (kYoung + kRenewal) * kRound) cells_followed_ = kYoung * kRound;
  if (round > kYoung) return;
  for (int lead = turn; lead < history_.leads(); lead += kRound) learn(lead, times_, end);
  if (turn < kRound - 1) return;
  // A model that learns from its own beats would wander over the hours.
  const float offset = centre_of(mean_beat());
  recentring_ = std::abs(offset) > kOffCentre ? std::copysign(kRecentring, offset) : 0;
}

void MaternalStream::shift() {
  if (known_) fit_.renumber(kShift);
  for (dsp::Rows* rows : {&power_, &noise_, &output_power_}) rows->shift(kShift / kCell);
  tracker_.forget(0, kShift);
  times_.erase(times_.begin(),
               std::lower_bound(times_.begin(), times_.end(), static_cast<float>(kShift)));
  for (float& time : times_) time -= kShift;
}

}  // namespace fecg::live
