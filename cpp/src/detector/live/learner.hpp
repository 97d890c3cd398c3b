#pragma once

#include <optional>

#include "detector/batch/window_detector.hpp"
#include "detector/live/timeline.hpp"

namespace fecg::live {

/// Finds both hearts from nothing in a copy of the recent past, one short step a hop. It runs only
/// while the fetus is not being followed.
class Learner {
 public:
  /// The most that an attempt takes from a pool.
  static std::size_t bytes(const Layout& layout);

  /// Starts an attempt on the history up to `end`, if one is due. The fetus was last seen
  /// `lost_for` samples before that, or never since the stream began that long ago.
  void consider(const History& history, int end, double lost_for);

  /// True when an attempt has just finished. Its result stands until `clear`.
  bool step();

  void rest(double until) { rest_until_ = until; }
  /// Notes that the fetus found is now followed, so that its twin is never taken for it.
  void remember();
  void clear() { detector_.reset(), is_checking_ = false; }
  void shift() {
    offset_ -= kShift, rest_until_ -= kShift, hint_offset_ -= kShift;
    long_rest_until_ -= kShift, hopeful_until_ -= kShift;
  }

  int offset() const { return offset_; }  ///< Where the copy begins in the history.
  int end() const { return offset_ + leads_.length(); }
  const batch::WindowDetector& result() const { return *detector_; }

  /// Whether the result holds a mother who is worth following even with no fetus.
  bool found_mother() const;

  /// Whether the result is a fetus that was still beating near the end of the copy.
  bool found_fetus() const;

  /// Why no beat is reported, as far as the result tells.
  Reason reason() const;

  /// The mean beat of the muscle unit or device last seen; no rows if there has been none.
  const dsp::Rows& impostor() const { return impostor_; }

  /// Whether a mean beat is more like a twin, a muscle or a device that was seen than like the
  /// fetus.
  bool is_stranger(const dsp::Rows& mean) const;

 private:
  void watch_level(const History& history, int end);
  bool is_hopeless() const;
  bool is_steady(const Vector<float>& times) const;
  void start(stages::Span span);
  void copy(const History& history, int end);

  stages::Leads leads_;
  std::optional<batch::WindowDetector> detector_;
  dsp::Rows followed_, twin_, impostor_;  // mean beats; no rows until there has been one
  Vector<stages::Beat> hint_;  // the best rhythm of the last long copy, which began at hint_offset_
  int offset_ = 0, hint_offset_ = 0;
  int agreeing_ = 0;        // attempts in a row that found a fetus, counted up to two
  int impostor_binds_ = 0;  // the longest copy that cannot overturn it
  double rest_until_ = 0, long_rest_until_ = 0, hopeful_until_ = 0;
  float level_ = 0;  // the power of the leads when it last changed much
  bool looks_far_ = false, has_sought_twin_ = false, is_checking_ = false;
};

}  // namespace fecg::live
