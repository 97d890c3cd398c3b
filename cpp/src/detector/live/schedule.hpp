#pragma once

#include "detector/live/timeline.hpp"

namespace fecg::live {

/// Says when the learner's attempts are due. Times are those of the history.
class Schedule {
 public:
  /// Whether to search the history up to `end` for a fetus that was last seen `lost_for` samples
  /// before that. The last attempt read up to `last_end`.
  bool is_search_due(const History& history, int end, int last_end, double lost_for);
  void rest(double until) { rest_until_ = until; }
  void note_hope(double time) { hoped_at_ = time; }
  void note_mother(bool is_seen) { has_seen_mother_ = is_seen; }

  /// Whether to seek a twin beside the sure `beats` of a fetus that is lost. If so, it counts as
  /// done.
  bool take_inquest(const Vector<float>& beats);

  /// Whether it is time to ask if the beats up to `latest` need a review.
  bool may_review(float latest) const { return latest >= next_review_; }
  void note_review(float latest, bool is_needed);
  void note_adoption(double time);

  void shift();

 private:
  void watch_level(const History& history, int end);

  double rest_until_ = 0, hoped_at_ = 0;
  float level_ = 0;  // the power of the leads when it last changed much
  bool has_seen_mother_ = true;
  double next_inquest_ = 0, next_review_ = 0, review_rest_ = 0;
};

}  // namespace fecg::live
