#pragma once

#include <array>
#include <utility>

#include "detector/live/maternal_stream.hpp"
#include "detector/stages/separation.hpp"

namespace fecg::live {

/// Cancels the mother and whitens what is left, a cell at a time: the counterpart of
/// stages::Separation. Its residual holds only the latest samples, and no filters.
class ResidualStream {
 public:
  ResidualStream(const History& history, const MaternalStream& mother, const Layout& layout);
  static std::size_t bytes(const Layout& layout);

  /// Takes over from a separation of the history from `offset` on, to go on at `from`.
  void adopt(const stages::Separation& separation, int offset, int from);

  /// Whitens the cell that ends at `end`, and weighs the one that ends `lookahead` before it.
  void advance(int end);

  /// The residual of a span, which may reach up to the newest sample. There it makes do with what
  /// is known of the mother and of the noise so far.
  stages::Residual preview(stages::Span span) const;

  void shift();

  const stages::Residual& residual() const { return residual_; }
  const float* weighed_filter() const { return filters_[0]; }  ///< Of the cell last weighed.
  float power(int channel) const { return power_[channel]; }   ///< Over the latest block; 0 if off.
  float quiet(int channel) const { return quiet_[channel]; }

 private:
  using PerChannel = std::array<float, stages::kMostChannels>;

  struct Shapes;

  std::array<std::pair<dsp::Rows*, int>, 7> recent();
  void extend(int end);
  bool has_changed(int start) const;
  void cancel(int start, dsp::Rows& raw, PerChannel& present) const;
  void renew_filter(int end);
  void whiten(int start);
  void weigh(int start, int whitened);
  void learn_cycle(int channel, int start);

  const History& history_;
  const MaternalStream& mother_;
  int lookahead_, channels_;
  stages::Residual residual_;
  dsp::Rows weights_;
  dsp::Rows filters_;           // of each cell from the one last weighed to the latest
  dsp::Rows present_, usable_;  // for each cell: not missing, and also within the noise model
  dsp::Rows burst_power_;
  dsp::Rows products_, powers_;  // of the latest whole blocks, oldest first
  dsp::Rows profile_;            // each channel's power over her cycle
  float cycles_ = 0;             // how many of her beats the profile stands for
  int cycles_seen_ = 0;
  int end_ = 0;                             // of what is cancelled
  PerChannel power_{}, quiet_{}, burst_{};  // burst_: the precision of the latest burst cell
};

}  // namespace fecg::live
