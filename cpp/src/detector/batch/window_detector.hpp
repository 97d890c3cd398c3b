#pragma once

#include <optional>

#include "detector/batch/judgement.hpp"
#include "detector/stages/search.hpp"
#include "detector/stages/separation.hpp"
#include "dsp/packed.hpp"

namespace fecg::batch {

struct Goal {
  stages::Span span;  ///< Where to seek the fetus.
  /// Whether stretches that lose the fetus get searches of their own, and twins are untangled.
  bool is_thorough = false;
  /// Whether to search for a second fetus even where nothing hints at one.
  bool seeks_twin = false;
  /// Beats of another method, to be judged in place of a search.
  const Vector<float>* proposed = nullptr;
  /// A mean beat. Of twins, the one more like it comes first.
  const dsp::Rows* preferred = nullptr;
  /// Beats that an earlier search of much the same signal ended on.
  Vector<stages::Beat> hint{};
  /// Where the window begins in the recording.
  double origin = 0;
  /// The fetus's mean beat in another window. If it has rows, it stands in for the search.
  dsp::Rows shape{};
  /// Without her, she is neither sought nor taken out.
  bool has_mother = true;
  /// Whether to give up if she is not found. There is then no separation.
  bool needs_mother = false;
  /// Whether the leads are packed between separations. Their `signal` then ends up with no rows.
  bool packs_leads = false;
};

/// A train of beats, and the verdict on it.
struct Rhythm {
  stages::Train train;
  Judgement judged;
  dsp::Rows other_mean{};  ///< Of the beats of its second shape.

  const sources::Kind& kind() const { return judged.verdict.kind(); }
  sources::Known known() const {
    return {&kind(), train.likely_times(), judged.mean, train.strength};
  }
};

/// The default detector on one window of conditioned leads. It explains them as a sum of sources:
/// it finds the strongest rhythm that is left, weighs what it is, takes it out and looks again.
class WindowDetector {
 public:
  /// Sources are taken out of `leads`, which must outlive the detector, as must what `goal` names.
  WindowDetector(stages::Leads& leads, Goal goal);
  WindowDetector(const WindowDetector&) = delete;
  WindowDetector& operator=(const WindowDetector&) = delete;

  /// True once the rest is ready to read.
  bool run(stages::Effort& effort);

  /// Its `signal` and `weight` are let go once the mother is found.
  const stages::MaternalBand& band() const { return band_; }
  const stages::Mother& mother() const { return mother_; }

  /// Its residual holds `fetus`, and none of the other rhythms.
  const stages::Separation& separation() const { return *separation_; }

  /// The fetus or, if there is none, the last rhythm that was tried.
  const Rhythm& fetus() const { return *fetus_; }
  const std::optional<Rhythm>& twin() const { return twin_; }

  /// Whether `fetus` is the twin of the one that beat at these times.
  bool is_twin_of(const Vector<float>& times);

  /// The other sources that were taken out.
  const Vector<sources::Known>& others() const { return others_; }

 private:
  enum class Stage { mother, separate, search, follow, judge, done };

  // Each stage is a script, which also says what comes next.
  void find_mother();
  void separate();
  void search();
  void follow();
  void judge_latest();

  void run_separation();
  void unpack_leads();
  const Vector<float>* given() const;
  void split();
  stages::Train recognised();
  Stage identify();
  Stage identify_first();
  Stage identify_second();
  Stage settle_first();
  Stage vet_mother();
  Stage settle_mother();
  Stage take_out_other();
  Stage return_to_first();
  bool take_for_mother();
  bool doubts_mother() const;
  bool may_have_company() const;
  bool fill_holes(Rhythm& rhythm);
  sources::Scene scene() const;
  void add_to_leads(const Rhythm& rhythm, float gain);

  stages::Leads& leads_;
  std::optional<dsp::PackedRows> packed_;  // their signal, while it is not needed
  Goal goal_;
  bool is_returning_ = false, is_vetted_ = false;
  enum class Split { untried, made, undone } split_ = Split::untried;
  bool must_refit_ = false;
  bool is_refitted_ = false;  // for the latest rhythm's second shape
  int looks_ = 0, swaps_ = 0;
  Stage stage_ = Stage::mother, next_ = Stage::done;
  stages::Script script_;
  stages::Tracker tracker_;
  stages::MaternalBand band_;
  stages::Mother mother_;
  std::optional<stages::Mother> set_aside_;  // while her own beats are judged
  std::optional<stages::Separation> separation_;
  std::optional<stages::MotherSearch> mother_search_;
  std::optional<stages::Search> search_;
  std::optional<stages::Following> following_;
  std::optional<stages::Train> guess_;  // if there is one, it stands in for the next search
  Vector<float> allowed_;  // if there are any, the only times near which the next rhythm may beat
  Rhythm latest_;
  std::optional<Rhythm> fetus_, twin_;
  sources::Known her_;
  std::optional<sources::Known> sibling_;  // the fetus that is out of the leads, if one is
  Vector<sources::Known> others_;
};

}  // namespace fecg::batch
