#pragma once

#include <optional>

#include "detector/batch/window_detector.hpp"
#include "detector/live/schedule.hpp"
#include "detector/sources/memory.hpp"

namespace fecg::live {

/// Finds both hearts from nothing in a copy of the recent past, a little at each turn. It runs only
/// while the fetus is not being followed, or while what is followed needs a review.
class Learner {
 public:
  /// The most that an attempt takes from a pool.
  static Bytes bytes(const Layout& layout);

  /// Starts an attempt on the history up to `end`, if one is due. The fetus was last seen
  /// `lost_for` samples before that, or never since the stream began that long ago.
  void consider(const History& history, int end, double lost_for);

  /// Starts an attempt while the fetus is followed, if its beats leave room for a second shape
  /// or may be the mother's.
  void review(const History& history, int end);
  bool is_reviewing() const { return is_review_; }

  /// True when an attempt has just finished. Its result stands until `clear`.
  bool run(stages::Effort& effort);

  void rest(double until) { schedule_.rest(until); }
  /// Notes that the fetus found is now followed, so that its twin is never taken for it.
  void remember();
  /// Notes a sure beat of that fetus.
  void note_beat(float time);
  void clear() { detector_.reset(), is_review_ = false; }
  void shift();

  int offset() const { return offset_; }     ///< Where the copy begins in the history.
  double origin() const { return origin_; }  ///< Where the history begins in the stream.
  int end() const { return offset_ + leads_.length(); }
  const batch::WindowDetector& result() const { return *detector_; }

  /// On the result's fetus, in the light of the past.
  const sources::Verdict& verdict() const { return verdict_; }

  /// Weighs a verdict on the signal up to `now` by what came before, and then remembers it.
  sources::Verdict weigh_by_past(const dsp::Rows& mean, const sources::Verdict& verdict, double now,
                                 const Vector<sources::Known>& beside = {});

  /// Whether the result holds a mother who is worth following even with no fetus.
  bool found_mother() const;

  /// Whether the result is a fetus that was still beating near the end of the copy.
  bool found_fetus() const;

  /// Whether it is too doubtful to be called one, but worth following until more is seen.
  bool found_trace() const;

  /// Whether that is the fetus that is followed, and has two shapes.
  bool found_second_shape() const;

  /// Whether the "fetus" that is followed has turned out to be the mother.
  bool followed_mother() const;

  /// How often the same noise came in the latest copy, as in a looped clip.
  float copies() const { return copies_; }

  /// Why no beat is reported, as far as the result tells.
  Reason reason() const;

  /// The plain sources that were found beside the fetus that is followed.
  Vector<sources::Known>& others() { return others_; }

  /// Takes the shape of the rhythm that is believed for the fetus's, until that is established.
  void note_shape(const dsp::Rows& mean);

  /// Whether it sought a twin beside a fetus that was lost, and found one.
  bool found_twin() const { return is_inquest_ && detector_->twin(); }

  /// Whether a twin was seen, and a mean beat is not clearly more like the fetus than like that.
  bool is_twin(const dsp::Rows& mean) const;

 private:
  Vector<float> beats_in_copy() const;
  bool is_steady(const Vector<float>& times) const;
  bool is_still_beating(float claim) const;
  int review_end(int end) const;
  void start_review(const History& history, int end, bool seeks_twin);
  void start(stages::Span span, bool seeks_twin);
  bool was_followed(const Vector<float>& times) const;
  void copy(const History& history, int end);

  stages::Leads leads_;
  std::optional<batch::WindowDetector> detector_;
  dsp::Rows followed_, twin_;  // mean beats; no rows until there has been one
  int offset_ = 0;
  Vector<float> beats_;  // the sure ones of the fetus that was followed
  Vector<sources::Known> others_;
  sources::Memory memory_;
  sources::Verdict verdict_;
  double origin_ = 0, noted_until_ = 0;
  Schedule schedule_;
  int sure_beats_ = 0;  // of `followed_`, counted until it is established
  bool is_review_ = false, is_inquest_ = false, is_in_doubt_ = false;
  float copies_ = 1;
};

}  // namespace fecg::live
