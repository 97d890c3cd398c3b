#pragma once

#include <cstdint>

#include "detector/live/fetal_stream.hpp"
#include "detector/live/impostor.hpp"
#include "detector/live/lead_input.hpp"
#include "detector/live/learner.hpp"
#include "detector/live/lookout.hpp"
#include "fecg/monitor.hpp"

namespace fecg::live {

struct Settings {
  Layout layout;
  Vector<int> channels;  ///< Of each lead.
  dsp::Resampler resampler;
  double min_confidence;
};

/// What fecg::Beats holds, and each abdominal lead's quality.
struct Output {
  Vector<double> fetal_times, confidence, preceding_intervals, maternal_times, timing_error,
      quality;
  Vector<Label> labels;
};

/// Calls `visit` with each list of beats in turn, taken from all of some Outputs or fecg::Beats.
template <class Visit, class... All>
void for_each_list(const Visit& visit, All&... all) {
  visit(all.fetal_times...), visit(all.confidence...), visit(all.preceding_intervals...);
  visit(all.maternal_times...), visit(all.labels...), visit(all.timing_error...);
}

/// One stream, from its first sample on. Everything happens at fixed sample counts, which is what
/// makes the result independent of how the stream is cut.
class Stream {
 public:
  /// Final beats are appended to `output`, and its quality is kept up to date.
  Stream(const Settings& settings, Output& output);

  /// The most that a stream takes from a pool.
  static std::size_t bytes(const Layout& layout);

  void push(const Signals& block);
  void set_off(int channel, bool off);
  void flush();

  bool has_ended() const { return end_of_stream_ < INFINITY; }
  std::int64_t samples() const { return pushed_; }
  MonitorState state() const;
  std::optional<Reason> reason() const;
  double fetal_rate() const { return rate(fetal_, abdomen_); }
  double maternal_rate() const { return rate(maternal_, body_); }

 private:
  // The latest reported beat of one heart, in working samples since the first.
  struct Latest {
    double time = -INFINITY, interval = NAN;
  };

  // Whether the leads that show one heart carry any signal. Final beats lag too far to tell that.
  struct Watch {
    int dead_cells = 0;               // in a row, up to the newest
    double last_silence = -INFINITY;  // a beat before it says nothing of the present
  };

  // The handing over of what the learner has found.
  struct Adoption {
    bool has_fetus;
    stages::Script script{};
  };

  std::int64_t wanted() const;
  void advance(std::int64_t count);
  void hop();
  void take_turn();
  void follow(int end);
  void learn();
  void adopt();
  void adopt_mother();
  void look_out();
  void report(const FinalBeat& beat);
  void give(const FinalBeat& beat);
  void report_mother();
  void update_quality();
  void watch_leads();
  void shift();
  double horizon() const { return static_cast<double>(origin_ + measured_ - lags_.final); }
  double oldest_due() const;
  bool is_current(const Latest& latest, const Watch& watch) const;
  double rate(const Latest& latest, const Watch& watch) const;

  const Settings& settings_;
  const Lags& lags_;
  float least_confidence_;
  Output& output_;
  Vector<LeadInput> inputs_;
  History history_;
  MaternalStream mother_;
  ResidualStream residual_;
  Learner learner_;
  FetalStream fetus_;
  Lookout lookout_;
  stages::Effort effort_;
  std::optional<Adoption> adoption_;
  int turn_;  // input samples between two turns

  std::int64_t pushed_ = 0, taken_ = 0, origin_ = 0, next_turn_ = 0;
  int end_ = 0, measured_ = 0, followed_ = 0;  // how far conditioning, measuring and following are
  double end_of_stream_ = INFINITY, last_sure_ = 0;
  bool has_fetus_ = false, was_tracking_ = false, unbroken_ = false;
  Latest fetal_, maternal_;
  Watch abdomen_, body_;  // the abdominal leads, and all
  Reason reason_ = Reason::too_early;
};

}  // namespace fecg::live
