#pragma once

#include "detector/stages/refinement.hpp"
#include "detector/stages/starts.hpp"

namespace fecg::stages {

/// Finds a rhythm within a span from nothing.
class Search {
 public:
  struct Aims {
    bool seeks_faint = true;  ///< If not, it leaves out the coherent guesses: most of the work.
    bool is_hasty = false;    ///< Whether a fair rhythm soon is worth more than the best one later.
    Vector<Beat> hint{};      ///< A first guess to try beside its own.
  };

  /// The references must outlive it.
  Search(const Residual& residual, Span span, const Vector<float>& maternal_times, Tracker& tracker,
         Aims aims);

  bool run(Effort& effort);
  const Train& best() const { return found_.front(); }

 private:
  template <class Last>
  void refine(bool seeks_odd, const Last& last);
  void guess(int index);
  void rank();
  std::optional<float> rough_after(const Train& train) const;

  const Residual& residual_;
  Span span_;
  const Vector<float>& maternal_times_;
  Tracker& tracker_;
  Starts starts_;
  Script script_;
  std::optional<Refinement> refinement_;
  int most_guesses_;
  bool is_hasty_, has_hint_;
  int guesses_ = 1, growths_ = 0;  // the rounds of each that have been called for
  std::optional<float> rough_;     // of the present guess; see Round
  double best_score_ = -INFINITY;  // of the coherent guesses so far
  Vector<Beat> guess_;
  Train latest_;
  Vector<Train> found_;
};

/// Tracks the beats of a shape that was learnt elsewhere. Only their height and their kinds of
/// step are fitted, so the train's score owes next to nothing to luck.
Train recognise(const Residual& residual, const dsp::Rows& mean, Span span, Tracker& tracker);

/// The best rhythm that the shape of `own` makes between `beats`, where those come without a break.
Train track_between(const Residual& residual, const Vector<Beat>& own, const Vector<float>& beats,
                    Tracker& tracker);

/// Every place where the shape of a train recurs, with its size as its weight.
Vector<Beat> all_matches(const Residual& residual, const Train& train, Span span);

/// The one of `proposed` that stands for a beat at `time`, if any.
const float* proposal_for(const Vector<float>& proposed, float time);

}  // namespace fecg::stages
