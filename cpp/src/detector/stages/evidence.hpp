#pragma once

#include "detector/stages/residual.hpp"
#include "detector/stages/tracker.hpp"

namespace fecg::stages {

inline constexpr int kMatched = 16;     // whitened samples of a fetal QRS
inline constexpr int kMatchedLead = 7;  // of them, those before the beat
inline constexpr int kMatchedReach = kMatched - kMatchedLead + 1;  // read past a peak
inline constexpr int kTemplate = 24;  // raw samples that they are made from
inline constexpr int kTemplateLead = kMatchedLead + kTemplate - kMatched;

// Whitening cannot flatten a lead that was low-passed or sampled slowly, and heights then come out
// too large. So the filter's output is probed between beats, where its median square should be
// that of a standard normal.
inline constexpr int kProbeStep = 8;  // samples; also how far from a beat a probe must be
inline constexpr float kMedianSquare = 0.455f;

/// A peak of the matched filter's output.
struct Candidate {
  float time;
  float height;           ///< In standard deviations of the noise.
  float expected;         ///< The height of a beat just like the template.
  bool is_other = false;  ///< Whether the template is that of the heart's second shape.

  /// Corrects both for noise that has `excess` times the modelled variance.
  void deflate(float excess) {
    const float factor = 1 / std::sqrt(std::max(excess, 1.0f));
    height *= factor, expected *= factor;
  }
};

/// The energy of the window at `time` shows how loud the noise is just there. Returns the precision
/// that this leaves, at most 1.
float calm_at(const Residual& residual, const Precision& precision, int time);

/// A QRS template, whitened as the residual is.
class MatchedFilter {
 public:
  /// `shape` holds kTemplate samples a channel, `stride` apart.
  void set(const float* shape, std::ptrdiff_t stride, int channels, const float* whitening);

  /// Appends the peaks within `span`, which is at most one block long, in order. Reads
  /// kMatched − kMatchedLead samples past it, and allocates only if `found` lacks the room. Also
  /// writes the squared height at each kProbeStep-th sample t to probes[t / kProbeStep], or −1,
  /// unless `probes` is null.
  void find(const Residual& residual, Span span, Vector<Candidate>& found, float* probes) const;

  /// The root-mean-square frequency of the whitened template, in radians a sample.
  float bandwidth() const;

 private:
  void find_variances(const Precision& precision, const int* times, int count, float* out) const;
  void probe(const Precision& precision, Span span, const float* output, float* probes) const;

  int channels_ = 0;
  float energy_ = 0;
  float taps_[kMostChannels * kMatched] = {}, squares_[kMostChannels * kMatched] = {};
};

/// Of the usual shape, and of the second or else 0; see MatchedFilter::bandwidth.
using Bandwidths = std::array<float, 2>;

struct Evidence {
  Vector<Candidate> candidates;
  float gain = 0;      ///< The beats' height over what the template expects.
  float strength = 0;  ///< Their typical height.
  float excess = 1;    ///< The variance between beats over the modelled, already corrected for.
  Bandwidths bandwidths{};

  bool has_two_shapes() const { return bandwidths[1] > 0; }
};

/// Learns the QRS from `beats` and finds where it recurs within `span`. Each block's template
/// leaves out the block's own beats, so noise cannot vouch for itself, and forgets others over
/// `memory` samples.
class Matching {
 public:
  /// `residual` must outlive it.
  Matching(const Residual& residual, Vector<Beat> beats, Span span, float memory = INFINITY)
      : residual_(residual), beats_(std::move(beats)), span_(span), memory_(memory) {}

  bool run(Effort& effort);
  Evidence take() { return std::move(evidence_); }

 private:
  const Residual& residual_;
  Vector<Beat> beats_;
  Span span_;
  float memory_;
  Script script_;
  dsp::Rows templates_;
  Vector<float> probes_;
  Evidence evidence_;
};

/// The same for a mean beat that was learnt elsewhere, and is taken to be as tall here.
Evidence match_shape(const Residual& residual, const dsp::Rows& mean, Span span);

/// The first of the candidates after `time`.
inline auto first_after(const Vector<Candidate>& candidates, float time) {
  return std::partition_point(candidates.begin(), candidates.end(),
                              [time](const Candidate& c) { return c.time <= time; });
}

/// Merges the candidates of a second shape into those from `first` on. Their expected heights are
/// multiplied by `gain`.
void merge_other(Vector<Candidate>& candidates, std::size_t first, Vector<Candidate>& others,
                 float gain);

/// Whether a candidate looks like a beat, where those are `gain` times as tall as expected.
bool is_match(const Candidate& candidate, float gain);

/// The candidates within (`from`, `to`) that look like beats, with their size over a beat's as
/// their weight. Beats are `gain` times as tall as the template expects.
void list_matches(const Vector<Candidate>& candidates, float gain, float from, float to,
                  Vector<Beat>& matches);

/// Fills in what lies between a beat and the one before it, at `last`.
void look_between(const Vector<Candidate>& candidates, float gain, float last, Beat& beat);

/// Gives the tracker some candidates, each with the log-likelihood ratio of a beat against
/// heavy-tailed noise, unless that is hopeless, alone or beside a neighbour's. Beats are `gain`
/// times as tall as the template expects.
void weigh(const Vector<Candidate>& candidates, Span some, float gain, Tracker& tracker);

}  // namespace fecg::stages
