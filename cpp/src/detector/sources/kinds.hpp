#pragma once

#include <iterator>
#include <optional>
#include <string_view>

#include "fecg/analyze.hpp"

// Everything that a rhythm can turn out to be. To add a kind, add a row here and examples of it to
// training/, then fit the judge again.
namespace fecg::sources {

/// What the detector does with a rhythm, once it knows its kind.
enum class Action {
  report,    ///< Its beats are a fetus's.
  stop,      ///< Nothing lies beneath it that another look would find.
  swap,      ///< Read the window again, with this rhythm in the mother's place.
  join,      ///< Subtract it and look again. Its beats are the mother's too.
  subtract,  ///< Subtract it and look again.
  clear,  ///< The same for an artefact: all its spikes go, in or out of step, and it harms leads.
};

struct Kind {
  const char* name;  ///< Of its examples in training/.
  /// How much worse it is to mistake it than to miss a fetus; most for what looks like a sick one.
  /// Each of its examples counts so many times.
  float harm;
  Action action;
  Reason reason;  ///< Why there are no fetal beats where nothing but this is found.
  std::optional<SourceKind> source{};  ///< What users see it as, if it is listed.

  bool is_fetal() const { return action == Action::report; }
  bool is_taken_out() const {
    return action == Action::join || action == Action::subtract || action == Action::clear;
  }
};

inline constexpr Kind kKinds[] = {
    // The best rhythm in noise, or in an oscillation.
    {"noise", 1, Action::stop, Reason::no_rhythm},
    {"fetus", 1, Action::report, Reason::low_confidence},
    // A fetus that beats beside one that is known already.
    {"twin", 1, Action::report, Reason::low_confidence},
    // A known fetus again: after it turned, or its beats of another shape.
    {"second shape", 3, Action::stop, Reason::no_rhythm},
    // Only every second or third beat of a fetus.
    {"partial", 6, Action::stop, Reason::beats_missing},
    // What is left of the mother after her beats were taken out.
    {"echo", 3, Action::stop, Reason::follows_mother},
    // The same of any other known source.
    {"remains", 3, Action::subtract, Reason::no_rhythm},
    // The mother herself, when none or another was taken for her.
    {"mother", 3, Action::swap, Reason::ambiguous},
    // A fetus while she is not seen. She may lie beneath it; if not, it cannot be told from her.
    {"lone fetus", 3, Action::swap, Reason::ambiguous, SourceKind::heart},
    // Her beats of another shape.
    {"ectopic", 3, Action::join, Reason::other_source, SourceKind::mother},
    // P waves or flutter, out of step with their QRS.
    {"atria", 3, Action::subtract, Reason::other_source, SourceKind::atria},
    {"fetal atria", 3, Action::subtract, Reason::other_source, SourceKind::fetal_atria},
    // Someone who touches her, or a fetus whose slow, wide beats cannot be told from that.
    {"heart", 3, Action::subtract, Reason::other_source, SourceKind::heart},
    {"muscle", 3, Action::clear, Reason::other_source, SourceKind::muscle},
    {"device", 9, Action::clear, Reason::other_source, SourceKind::device},
    // Steps, hiccups and other jolts of the electrodes.
    {"movement", 3, Action::clear, Reason::other_source, SourceKind::movement},
    // Tall, alike and at random, such as those of a bad contact.
    {"spikes", 3, Action::clear, Reason::no_rhythm},
};

inline constexpr int kKindCount = static_cast<int>(std::size(kKinds));

constexpr const Kind& kind_named(std::string_view name, int row = 0) {
  return name == kKinds[row].name ? kKinds[row] : kind_named(name, row + 1);
}

inline constexpr const Kind &kNoise = kind_named("noise"), &kFetus = kind_named("fetus"),
                            &kSecondShape = kind_named("second shape"),
                            &kLoneFetus = kind_named("lone fetus"), &kHeart = kind_named("heart");

}  // namespace fecg::sources
