#pragma once

#include <cmath>

#include "detector/sources/features.hpp"

// The tracker finds a best rhythm in anything. The judge says what that rhythm is, for recordings,
// streams, the papers' methods and the NumPy reference alike.
namespace fecg::sources {

/// The logarithm of each kind's probability times its harm, but for a constant that they share.
using Scores = std::array<float, kKindCount>;

/// Of a Verdict's claim. Under the first, its rival is looked into. Under the second, only a rival
/// that is likely anyway, and a fetus that is followed is reviewed.
inline constexpr float kDoubtful = 0.8f, kBeyondDoubt = 0.98f;

/// The likeliest kind wins, once each is weighed by its harm.
class Verdict {
 public:
  Verdict() = default;
  /// No fetus but this, beyond doubt.
  explicit Verdict(const Kind& kind) : rival_(&kind) {}
  explicit Verdict(const Scores& scores);

  const Kind& kind() const { return lead_ > 0 ? kFetus : *rival_; }

  /// The likeliest kind that is no fetus.
  const Kind& rival() const { return *rival_; }

  /// That the rhythm is a fetus.
  float chance() const { return 1 / (1 + std::exp(-odds_)); }

  /// The same against the rival alone, and weighed by its harm: over a half if the fetus wins.
  float claim() const { return 1 / (1 + std::exp(-lead_)); }

  /// The verdict where a fetus is so much likelier beforehand than in the judge's examples.
  Verdict given(float log_odds) const;

 private:
  const Kind* rival_ = &kNoise;
  float lead_ = -50, odds_ = -50;  // log-odds of a fetus against that, and against all of them
};

/// It depends on nothing but its arguments.
Verdict judge(const Dossier& rhythm, const Scene& scene);

/// For each beat from `first` up to `last`: if the rhythm is a fetus, the chance that the beat is
/// within 50 ms of a true one.
Vector<float> judge_beats(const Dossier& rhythm, const Scene& scene, int first, int last);

/// Answers in place of the fitted networks. That is how training/ gathers its examples, and tries
/// networks that are not compiled in.
class Tutor {
 public:
  virtual Scores rhythm(const Dossier&, const Scene&, const RhythmFeatures&) = 0;
  /// The log-odds of each beat from `first` on.
  virtual Vector<float> beats(const Dossier&, const Scene&, int first,
                              const Vector<BeatFeatures>&) = 0;

 protected:
  ~Tutor() = default;
};

/// For the whole process, until it is called with null. No detector may be running.
void use_tutor(Tutor* tutor);

}  // namespace fecg::sources
