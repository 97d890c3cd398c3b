#pragma once

#include "detector/live/timeline.hpp"
#include "detector/stages/cancellation.hpp"
#include "detector/stages/mother.hpp"

namespace fecg::live {

/// Follows the mother a cell at a time, and builds the ECG that cancels her.
class MaternalStream {
 public:
  MaternalStream(const History& history, const Layout& layout);
  static Bytes bytes(const Layout& layout);

  /// Measures each lead in the cell that ends at `end`. Called once for every cell.
  void measure(int end);

  /// Learns her from these beats, and goes back to follow her from `from` on.
  void adopt(const Vector<float>& times, int from, int end);

  /// Seeks her in the measured cell that ends at `end`.
  void advance(int end);

  /// Learns her beat again from the history up to `end`, in the leads whose turn it is.
  void renew(int end);

  void shift();

  const Vector<float>& times() const { return times_; }

  /// Minus her ECG, in each abdominal lead, around the latest cell. Other sources are subtracted
  /// from it too.
  const dsp::Rows& fit() const { return fit_; }
  dsp::Rows& fit() { return fit_; }

  /// All zero where the lead is off or she is not known.
  stages::Standing standing(int lead, int cell) const;

  /// Whether a measured cell holds more than a trace of the lead's usual noise.
  bool has_signal(int lead, int cell) const;

  bool chest_is_sound() const { return chest_is_sound_; }
  dsp::Rows mean_beat() const;  ///< In each abdominal lead.
  bool is_known() const { return known_; }

 private:
  static constexpr int kTaps = stages::kMaternalShape + stages::kSmoothing - 1;

  struct Lead {
    stages::BeatModel model;
    std::array<float, kTaps> taps{};  // smooth the lead, and match it with her smoothed QRS
    float height = 0, energy = 0, quiet = 0;
  };

  void learn(int lead, const Vector<float>& times, int end);
  void match(int end);
  void decide(int end);

  const History& history_;
  int lag_, cells_followed_ = 0;
  unsigned peaked_ = 0;   // a bit for each of the latest cells, set if it gave the tracker a peak
  float recentring_ = 0;  // added to the times that this round of models is learnt from
  bool known_ = false, chest_is_sound_ = false;
  Vector<float> smoothing_;
  Vector<Lead> leads_;
  dsp::Rows power_, noise_, output_power_, fit_;
  std::array<float, 2 + kCell> output_{};  // of the matched filter: two older values, then a cell
  Vector<float> taps_;
  stages::Tracker tracker_;
  Vector<stages::Beat> pending_;
  Vector<float> times_;
};

}  // namespace fecg::live
