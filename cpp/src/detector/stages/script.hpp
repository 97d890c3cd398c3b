#pragma once

#include <algorithm>
#include <limits>

#include "detector/stages/timebase.hpp"

// A monitor may spend only so much on each push, so the long jobs of the detector can be left and
// taken up again. Each has `bool run(Effort&)`, which is true once it is finished. Its result does
// not depend on where it was left.
namespace fecg::stages {

/// The work that may be done for now, in stints. A stint is about that of one filter on a block of
/// four channels, or 40,000 instructions without vectors.
class Effort {
 public:
  explicit Effort(int allowance = std::numeric_limits<int>::max() / 2)
      : allowance_(allowance), left_(allowance) {}

  /// Gives it its allowance again, less what it has overdrawn.
  void renew() { left_ = std::min(left_, 0) + allowance_; }

  /// Pays for work that cannot be divided, if it can. A whole allowance may be overdrawn.
  bool spend(int stints) {
    if (left_ < std::min(stints, allowance_)) return false;
    left_ -= stints;
    return true;
  }

  /// Pays for work that has been done.
  void charge(int stints) { left_ -= stints; }
  int left() const { return left_; }

 private:
  int allowance_, left_;
};

/// Lets a job be written as a plain list of parts. `run` goes through the list from the top each
/// time: the parts that are done are skipped, and so is all after one that the effort cannot pay
/// for. So whatever decides which parts there are must not change once it has been passed.
class Script {
 public:
  void resume(Effort& effort) { effort_ = &effort, place_ = 0; }

  template <class Part>
  void once(int stints, const Part& part) {
    if (is_next() && effort_->spend(stints)) part(), ++next_;
  }

  /// Calls part(span) for pieces that cover `all` in order. A stint surely pays for `each` of its
  /// length, and `part` returns the stints that it really took.
  template <class Part>
  void across(Span all, int each, const Part& part) {
    constexpr int kFewest = 3;  // stints that are worth starting on
    if (!is_next()) return;
    while (done_ < all.size() && effort_->left() >= kFewest) {
      const int rest = all.size() - done_, begin = all.begin + done_;
      done_ += std::min(rest, std::min(rest, effort_->left()) * each);
      effort_->charge(part(Span{begin, all.begin + done_}));
    }
    if (done_ >= all.size()) done_ = 0, ++next_;
  }

  /// Runs another job, which must exist by the time that it is reached.
  template <class Job>
  void run(Job& job) {
    if (is_next() && job->run(*effort_)) ++next_;
  }

  /// Whether all the parts so far are done.
  bool is_done() const { return place_ == next_; }

 private:
  bool is_next() { return place_++ == next_; }

  Effort* effort_ = nullptr;
  int place_ = 0, next_ = 0;  // in the list: where this pass is, and the first part not done
  int done_ = 0;              // of that part's span
};

/// Runs a job to its end.
template <class Job>
Job&& finish(Job&& job) {
  Effort unlimited;
  job.run(unlimited);
  return std::forward<Job>(job);
}

}  // namespace fecg::stages
