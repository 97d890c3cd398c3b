#pragma once

#include <optional>

#include "detector/live/fetal_stream.hpp"

namespace fecg::live {

/// Gives a plain beat as soon as it is in the leads. The stages behind it wait for the mother's
/// next beat and for the fetus's, which only a doubtful beat needs. They still weigh every beat,
/// and the lookout works only while they are sure of a steady rhythm.
class Lookout {
 public:
  /// The references must outlive it.
  Lookout(const ResidualStream& stream, const FetalStream& fetus, const Layout& layout);
  static Bytes bytes(const Layout& layout);

  /// The beat after the one at `last`, which ended `interval`, if the history up to `end` shows it
  /// beyond doubt.
  std::optional<FinalBeat> next_beat(float last, float interval, int end);

  void shift() { tried_ -= kShift; }

 private:
  void find(stages::Span span);

  const ResidualStream& stream_;
  const FetalStream& fetus_;
  int most_tries_;  // by the last, her beat there has been cancelled
  Vector<stages::Candidate> candidates_;
  float tried_ = 0;  // the beat whose successor was last sought,
  int tries_ = 0;    // and the hops since it first was
};

}  // namespace fecg::live
