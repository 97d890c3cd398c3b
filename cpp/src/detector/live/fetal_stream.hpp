#pragma once

#include "detector/live/belief.hpp"
#include "detector/live/residual_stream.hpp"
#include "detector/stages/evidence.hpp"
#include "detector/stages/search.hpp"

namespace fecg::live {

struct FinalBeat {
  float time, confidence;
  bool follows;  ///< No beat is missing between it and the final beat before.
  Label label;
  float error;  ///< The standard deviation of its time.
};

/// Follows a known fetus a cell at a time, learning its QRS from each beat as that becomes final.
class FetalStream {
 public:
  FetalStream(const ResidualStream& stream, const MaternalStream& mother, Learner& learner,
              const Layout& layout);
  static Bytes bytes(const Layout& layout);

  /// Takes over the fetus that `learner` has just found, and follows it from `from`.
  void adopt(const Learner& learner, int from);

  /// Seeks beats in the weighed cell that ends at `end`, and returns those up to `horizon`, which
  /// are final. No sample after `limit` counts.
  const Vector<FinalBeat>& advance(int end, float horizon, float limit);

  /// What the latest final beats lead it to expect.
  struct Outlook {
    float confidence = 0;  ///< Of a plain beat on time, or 0 unless the rhythm is sure and steady.
    float pace = 0, gain = 0, strength = 0, bandwidth = 0;
  };
  const Outlook& outlook() const { return outlook_; }

  float claim() const { return belief_.claim(horizon_); }

  /// Appends the candidates of the usual shape within a span of a preview.
  void find_in(const stages::Residual& preview, stages::Span span,
               Vector<stages::Candidate>& found) const;

  void give_up() { belief_.give_up(), outlook_ = {}; }

  void shift();

 private:
  // One of the heart's shapes.
  struct Qrs {
    dsp::Rows sums;  // for each channel, a weighted sum of beats followed by their weight
    float seen = 0, expected = 0, mass = 0;  // decaying sums over recent beats

    float gain() const { return seen / expected; }
    float strength() const { return seen / mass; }
  };

  Qrs& shape_of(const stages::Beat& beat) { return shapes_[beat.other > 0]; }
  void absorb(const dsp::Rows& raw, const stages::Beat& beat, int known);
  void learn(const stages::Beat& beat, int known);
  void learn_steps(const stages::Tally& latest);
  void write_template(const Qrs& shape, int channel, float* out) const;
  void find(int which, int end, Vector<stages::Candidate>& found);
  void match(int end);
  dsp::Rows mean_beat(const Qrs& shape) const;
  void probe(float horizon);
  FinalBeat judge(int index);
  void look_ahead(const stages::Beat& beat, const FinalBeat& judged);

  const ResidualStream& stream_;
  Belief belief_;
  Qrs shapes_[2];  // the usual one, and the second
  bool has_two_shapes_ = false;
  bool is_odd_ = false;  // whether the second differs in more than height
  stages::Bandwidths bandwidths_{};
  stages::Tally tally_;
  Outlook outlook_;
  int sure_run_ = 0;  // final beats in a row that were beyond doubt
  dsp::Rows probes_;  // of the usual shape, since the horizon
  float excess_ = 1;  // running median of the probes between beats, over what it should be
  float horizon_ = 0;
  float next_due_ = 0;  // no beat can become final before the horizon gets here
  stages::IntervalPrior prior_{};
  stages::Tracker tracker_;
  stages::MatchedFilter filter_;
  Vector<stages::Candidate> candidates_, others_;  // others_: of the second shape, in one cell
  Vector<stages::Beat> pending_, beats_;           // beats_: the latest final ones
  Vector<FinalBeat> final_;
};

}  // namespace fecg::live
