#pragma once

#include <vector>

#include "waveform/lanes.hpp"

namespace fecg::waveform {

/// Where each sample of one band falls in a heart's averaged beat. That beat is a "shape": a plane
/// of `nodes` + 1 columns over one median interval, whose last column repeats the first.
struct Phases {
  Index nodes = 0, samples = 0;  ///< The arrays run on a little past the samples.
  double fs = 0;                 ///< Of the band.
  bool repeats = false;  ///< False in a band below the heart's rate: a fit would alias noise.
  double node_rate = 0;  ///< Nodes a second.
  Eigen::ArrayXi node;   ///< The node at or before the sample.
  Weights fraction;      ///< The way on to the next node.
  Weights size;          ///< The beat's size against the average; 0 where the heart is unseen.

  /// out = from + sign · (the shape at every beat). `out` may be `from`.
  void add_beats(const Plane& from, float sign, const Plane& shape, Plane& out) const;

  /// Adds to `shape` the weighted average beat of what it leaves of `signals`. Returns each node's
  /// total weight. `weights` is a Plane, or Weights that all lanes share.
  template <class W>
  Plane fit(const Plane& signals, const W& weights, Plane& shape) const;
};

/// One heart's beats, with the timing and size of each refined against the averaged beat.
class Rhythm {
 public:
  Rhythm(const std::vector<double>& times, double duration);

  /// The median interval in seconds.
  double interval() const { return interval_; }

  /// Fills `phases` for a band of `samples` at `fs`: with the usual beats, or with the `odd` ones.
  void locate(Index samples, double fs, Phases& phases, bool odd = false) const;

  /// Notes what one band's `residual` says of each beat's timing and size. The inverse noise
  /// variances are `weights`, as for `Phases::fit`, times each lane's `precision`.
  template <class W>
  void gather(const Phases& phases, const Plane& shape, const Plane& residual, const W& weights,
              const Lanes& precision);

  /// Moves and scales each beat by one Gauss-Newton step on all that was gathered. An early beat
  /// is odd, and stays out of the average, until it is seen to resemble it. With `find_odd`, so is
  /// any other beat that is plainly of another shape.
  void refine(bool find_odd);

  /// For each sample of a band: 1 within an odd beat, fading to 0 outside it. Empty without any.
  Weights oddness(Index samples, double fs) const;

  /// The beats that the caller gave, as refined, less the odd ones.
  std::vector<double> typical_times() const;

 private:
  struct Beat {
    double time;
    double size = 1;
    bool odd = false, early = false;
    double delay_pull = 0, delay_weight = 0, size_pull = 0, size_weight = 0;
  };

  void set_early_beats_aside();

  std::vector<Beat> beats_;
  std::size_t first_given_ = 0, given_ = 0;
  double interval_ = 1;
  bool usable_ = false;
};

}  // namespace fecg::waveform
