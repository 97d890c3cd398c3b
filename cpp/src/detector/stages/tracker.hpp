#pragma once

#include <Eigen/Core>
#include <array>
#include <cmath>
#include <cstdint>
#include <utility>

#include "detector/stages/prior.hpp"
#include "fecg/analyze.hpp"

namespace fecg::stages {

inline constexpr float kSameBeat = samples(0.04);  // candidates this near are the same beat

struct Beat {
  float time;
  float evidence;  ///< Log-likelihood ratio of its own waveform.
  float weight;    ///< Posterior of this very candidate; 0 if it is of the second shape.
  float chance;    ///< Posterior of a beat within 40 ms.
  float unseen;    ///< Chance of a lapse or of another beat since the one before.
  float misfit;  ///< The square of its height's distance from the expected, in standard deviations.
  float extra = 0;   ///< How often its shape came again in the interval before it.
  float midway = 0;  ///< How much of its shape lay halfway through that interval, as a share.
  float timing = 0;  ///< Log weight of the step that led to it, for each sample of its interval.
  float error = 0;   ///< The standard deviation of its time.
  float other = 0;   ///< What `weight` would be, if it is of the second shape.
  float pace = 0;    ///< The heart's underlying interval as of this beat; 0 after a lapse.
  Step step = kSteady;
  Label label = Label::normal;
};

/// The best rhythm in a residual, be it a fetus or not.
struct Train {
  Vector<Beat> beats;
  IntervalPrior prior{};
  float strength = 0;  ///< The beats' typical height, in standard deviations of the noise.
  float excess = 1;    ///< See Evidence.
  float merit = 0;     ///< What it is ranked by, in a search.
  Tally tally{};
  double score = 0;  ///< The log-likelihood ratio of this rhythm against none.

  /// The times of the beats that are likelier than not.
  Vector<float> likely_times() const {
    Vector<float> times;
    for (const Beat& beat : beats) {
      if (beat.chance >= 0.5f) times.push_back(beat.time);
    }
    return times;
  }
};

/// Weighs every way of threading a rhythm through candidate beats, against there being none.
///
/// It is the forward-backward algorithm over states (beat, step that led to it), of which each
/// candidate keeps its likeliest few, plus one state in which no heart is seen. Candidates arrive
/// one at a time, so it serves recordings and streams alike.
class Tracker {
 public:
  static constexpr int kStates = 4;

  /// One without kinds is smaller, and takes no prior that has them.
  explicit Tracker(int capacity, bool has_kinds = true);

  /// What it takes from a pool: always, from `reset` to `conclude`, and within `decode`.
  struct Bytes {
    std::size_t idle, tracking, decoding;
  };
  static Bytes bytes(int capacity, bool has_kinds = true);

  /// Starts again. A rhythm may be under way at `start` and pays nothing for appearing then.
  void reset(const IntervalPrior& prior, float start);

  /// Changes what is expected from here on.
  void expect(const IntervalPrior& prior);

  bool is_rough() const { return prior_.states == 1; }

  /// Takes a candidate later than all before it. One past the capacity is ignored, and so is
  /// one that follows over a hundred others within the shortest interval.
  void add(float time, float evidence, float misfit = 0, bool is_other = false);

  /// A stint of work surely pays for adding so many candidates.
  int candidates_a_stint() const { return is_rough() ? 7 : 2; }

  /// The stints that `add` has taken since this was last called. What is left over is kept.
  int take_stints() { return std::exchange(work_, work_ % kWorkInStint) / kWorkInStint; }

  /// Works out posteriors given all that was seen until `now`, and writes the likely beats after
  /// `from` to `beats`. Returns the log-likelihood ratio of a rhythm against none.
  double decode(float from, float now, Vector<Beat>& beats, float until = INFINITY);

  /// Decodes a whole span, and then gives up its candidates and their memory.
  double conclude(Span span, Vector<Beat>& beats);

  /// The steps that the latest `decode` found to end after `from`, up to `until`. Only a prior with
  /// kinds fills it.
  const Tally& tally() const { return tally_; }

  /// Gives up the candidates before `time`, then takes `shift` off every time.
  void forget(float time, float shift);

 private:
  using PerState = std::array<float, kStates>;

  // The ways on from a candidate: on time from each of its states, or by each odd kind of step. All
  // states take an odd step at the pace of the one that is likeliest to.
  struct Ways {
    Eigen::Array4f pace, weight;
  };

  // Weights are shares of its whole weight, which rescaling never touches.
  struct Node {
    PerState pace, weight;
    float opening;
    float evidence, misfit;
    float stop_share;         // of the lapsed state after this candidate, the part that ends on it
    float fresh_share;        // of its opening weight, the part that owes nothing to a lapse
    std::uint8_t lapse_back;  // how many candidates back the lapse that it ends is read; 0 for none
    std::array<std::uint8_t, kStates> back;  // the same for each state's previous beat
    std::array<Step, kStates> step;
    bool is_other;
  };

  // What the prior says of the four lanes of some Ways.
  struct Kinds {
    PerState ratio, sharpness;  // of the interval, at a pace of 1
    PerState hold, trust;  // the old pace keeps a share of hold + trust × how well the step fits it
    PerState shape[2];     // the chance of the usual shape, and of the other
  };

  struct Flow {
    PerState state;
    float opening, lapsed, posterior;
  };

  enum Column {
    kTotal,
    kOpening,
    kLapsed,
    kPerPace,  // this and the next come again for each way on: those on time, then the odd ones
    kWeight    // for each sample of its pace
  };

  static constexpr int kWorkInStint = 1900;  // ways from one candidate to another
  static constexpr int kOverhang = 16;       // floats that may be read before the first candidate

  float* times() { return times_.data() + kOverhang; }
  float* column(int which) { return table_.data() + (kOverhang + which * stride_ - base_); }
  float* column(Column which, int lane) { return column(which + 2 * lane); }
  static int columns(bool has_kinds) { return kPerPace + 2 * (kStates + has_kinds * kOddKinds); }
  int lanes_in_use() const { return prior_.states + prior_.has_kinds * kOddKinds; }
  void slide_table();
  template <int kKept, bool kHasKinds>
  auto likeliest_steps(float time, bool is_other);
  template <int kKept, bool kHasKinds>
  float link(float likelihood, float opening);
  template <int kKept, bool kHasKinds, class Keys>
  void choose_steps(Node& node, const Keys& keys);
  Ways steady_ways(const Node& node) const;
  Ways odd_ways(const Node& node) const;
  template <int kKept>
  void write_ways(int which, const Ways& ways, float whole);
  template <int kKept>
  auto read_lanes(Column which, bool is_odd, int j);
  void rescale();
  double close(float now);
  void flow_back(int first, float from, float until);
  void pass_steady(int i, int j, float share, bool counts);
  void pass_odd(int i, int j, float share, bool counts);
  void pick_beats(int first, float from, Vector<Beat>& beats);
  Beat beat_at(int i, float chance, float unseen);

  IntervalPrior prior_{};
  Kinds kinds_[2] = {};
  Tally tally_;
  float front_ = 0;  // about the greatest weight among the latest candidates
  int capacity_, stride_, count_ = 0;
  int oldest_ = 0, newest_ = 0;  // [oldest, newest) may precede the latest candidate
  float start_ = 0, unit_ = 1;   // unit_: the weight of having seen no heart at all
  double log_scale_ = 0;
  int base_ = 0, work_ = 0;
  Vector<float> table_;  // what `add` reads of many candidates at once, from `base_` on
  Vector<float> times_;
  UnsetVector<Node> nodes_;
  UnsetVector<Flow> flows_;
};

}  // namespace fecg::stages
