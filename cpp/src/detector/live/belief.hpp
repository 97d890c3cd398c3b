#pragma once

#include <optional>

#include "detector/live/learner.hpp"
#include "detector/live/maternal_stream.hpp"

namespace fecg::live {

/// Keeps a dossier of the latest beats of the rhythm that is followed, and has it judged again and
/// again. A stream can slip from the fetus onto anything.
class Belief {
 public:
  /// The references must outlive it.
  Belief(const stages::Residual& residual, const MaternalStream& mother, Learner& learner,
         const Layout& layout);
  static std::size_t bytes(const Layout& layout);

  /// Starts from the beats before `from` of the fetus that the learner has just found.
  void adopt(int from);

  /// The rhythm as the stream now follows it.
  struct Followed {
    const Vector<stages::Beat>& beats;  ///< The final ones, the one to weigh, and those pending.
    int index;                          ///< Of the one to weigh.
    float strength, excess;
    dsp::Rows mean;
  };

  /// The chance that the next final beat is a true fetal one.
  float weigh(Followed rhythm);

  /// Its latest claim to be a fetus, or 0 if it has shown no beats for a while.
  float claim(float now) const;

  /// Whether it has not been believed since it was adopted.
  bool is_on_trial() const { return standing_ == kOnTrial; }

  /// Believes it no more, until it is adopted again.
  void give_up();

  void shift();

 private:
  void forget_old(float now);
  void watch_rate(float now);
  void judge_again(const sources::Scene& scene, float now);

  const stages::Residual& residual_;
  const MaternalStream& mother_;
  Learner& learner_;
  int most_listed_;  // beats in the dossier, with those pending
  std::optional<sources::Dossier> dossier_;
  sources::Verdict verdict_;
  float learnt_until_ = 0, judged_at_ = 0;
  float tried_since_ = 0;  // when it was adopted, or last believed
  bool is_twin_ = false;   // whether the rhythm has come to look like the fetus's twin
  float interval_ = 0, interval_at_ = 0;  // the latest of a well fetus, and when
  enum { kOnTrial, kBelieved, kDoubted } standing_ = kOnTrial;
  bool has_jumped_ = false;
  int well_beats_ = 0;
};

}  // namespace fecg::live
