#include "detector/live/schedule.hpp"

#include <utility>

#include "dsp/vector.hpp"

namespace fecg::live {
namespace {

using stages::samples;

// Searches grow rarer with the time since there was a reason for hope, up to a limit.
struct Patience {
  float share, longest;
};
constexpr Patience kWithMother{0.125f, samples(3)}, kWithoutMother{0.4f, samples(12)};
constexpr float kLeastRest = samples(0.25);

constexpr int kLevelSeen = 4 * kBlock;  // holds one of her beats
constexpr float kNewLevel = 4;          // times the old power
constexpr float kFirstReview = samples(6);
constexpr float kLeastReviewRest = samples(4), kMostReviewRest = samples(60);
constexpr std::size_t kWellSeen = 8;         // beats beside which a twin can be sought,
constexpr float kInquestRest = samples(20);  // and the time before that is done again

}  // namespace

// Electrodes that are put on or moved make a new search worth while.
void Schedule::watch_level(const History& history, int end) {
  if (end % kBlock != 0) return;
  float level = 1e-20f;
  for (int lead = 0; lead < history.abdominal; ++lead) {
    const float* x = history.signal[lead] + end - kLevelSeen;
    level += dsp::dot(x, x, kLevelSeen);
  }
  if (level < kNewLevel * level_ && level_ < kNewLevel * level) return;
  if (std::exchange(level_, level) > 0) hoped_at_ = end;
}

bool Schedule::is_search_due(const History& history, int end, int last_end, double lost_for) {
  if (end < rest_until_) return false;
  watch_level(history, end);
  const Patience patience = has_seen_mother_ ? kWithMother : kWithoutMother;
  const double rest = patience.share * std::min(lost_for, end - hoped_at_);
  return end >= last_end + std::clamp<double>(rest, kLeastRest, patience.longest);
}

bool Schedule::take_inquest(const Vector<float>& beats) {
  if (beats.size() < kWellSeen || beats.back() <= next_inquest_) return false;
  next_inquest_ = beats.back() + kInquestRest;
  return true;
}

// A heart that is slow or drops beats leaves room for good, and doubt can last, so reviews grow
// rare.
void Schedule::note_review(float latest, bool is_needed) {
  review_rest_ =
      is_needed ? std::clamp<double>(2 * review_rest_, kLeastReviewRest, kMostReviewRest) : 0;
  next_review_ = latest + std::max(review_rest_, 1.0);
}

void Schedule::note_adoption(double time) {
  next_review_ = std::max(next_review_, time + kFirstReview);
}

void Schedule::shift() {
  for (double* time : {&rest_until_, &hoped_at_, &next_review_, &next_inquest_}) *time -= kShift;
}

}  // namespace fecg::live
