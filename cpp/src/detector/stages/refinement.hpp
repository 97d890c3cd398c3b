#pragma once

#include <optional>

#include "detector/stages/evidence.hpp"

namespace fecg::stages {

/// The samples over which the template of beats of this strength forgets them.
float template_memory(float strength, int channels);

/// A prior that costs far less to track under. Several channels give many guesses, so each is
/// tracked roughly until one finds something.
IntervalPrior roughly(IntervalPrior prior, float least_evidence);

/// Where, and how thoroughly, a train is refined.
struct Round {
  Span span;
  float memory = INFINITY;       ///< Of the template; finite once the search is over.
  std::optional<float> rough{};  ///< If faint beats are tracked `roughly`, their least evidence.
  bool seeks_odd = true;         ///< Whether to spend time on learning an odd rhythm.
  /// If beats were proposed by another method, no others may be taken.
  const Vector<float>* proposed = nullptr;

  bool is_search() const { return std::isinf(memory); }
};

/// Threads a train through candidates, under what its steps teach, until they teach no more.
class Tracking {
 public:
  /// The references must outlive it.
  Tracking(const Evidence& evidence, const Round& round, Tracker& tracker, Train& train)
      : evidence_(evidence), round_(round), tracker_(tracker), train_(train) {}

  bool run(Effort& effort);

 private:
  const Evidence& evidence_;
  Round round_;
  Tracker& tracker_;
  Train& train_;
  Script script_;
  int lessons_ = 1;
};

/// One round of learning the QRS from the beats, and the beats from the QRS.
class Refinement {
 public:
  /// The references must outlive it.
  Refinement(const Residual& residual, Train last, const Round& round, Tracker& tracker)
      : residual_(residual), round_(round), tracker_(tracker), train_(std::move(last)) {}
  Refinement(const Refinement&) = delete;

  bool run(Effort& effort);
  Train take() { return is_hopeless_ ? Train{} : std::move(train_); }

 private:
  void match();
  void track();
  void suspect_odd_rhythm();
  void describe();

  const Residual& residual_;
  Round round_;
  Tracker& tracker_;
  Script script_;
  std::optional<Matching> matching_;
  std::optional<Tracking> tracking_;
  Evidence evidence_;
  Train train_, rival_;  // rival_: an odd rhythm that may fit better
  bool is_hopeless_ = false, has_other_ = false, has_rival_ = false;
};

/// Tracks the beats of a search once more, letting their shape change over time, and looks for
/// beats of a second shape in their long intervals.
class Following {
 public:
  /// The references must outlive it. See Round for `proposed`.
  Following(const Residual& residual, Train guess, Span span, Tracker& tracker,
            const Vector<float>* proposed = nullptr);

  bool run(Effort& effort);
  Train take() { return std::move(train_); }

 private:
  void refine(Train& train);

  const Residual& residual_;
  Round round_;
  Tracker& tracker_;
  Script script_;
  std::optional<Refinement> refinement_;
  Train train_, both_;  // both_: with a second shape
  int shape_rounds_ = 0;
  bool is_exchanged_ = false;
};

}  // namespace fecg::stages
