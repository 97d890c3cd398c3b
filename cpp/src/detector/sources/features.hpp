#pragma once

#include "detector/sources/dossier.hpp"

// Turns a dossier into the numbers that the judge weighs. They say what a person would look at, in
// no unit, and mostly as logarithms. A change to any of them calls for a new fit.
namespace fecg::sources {

/// Null, or room for the name of each feature. Those of a series share one.
using Names = const char**;

template <int kRoom>
struct Features {
  static constexpr int room = kRoom;

  Names names = nullptr;
  float values[kRoom] = {};
  int count = 0;

  void add(const char* name, float value) {
    if (names) names[count] = name;
    values[count++] = value;
  }
};

using RhythmFeatures = Features<128>;
using BeatFeatures = Features<32>;

RhythmFeatures describe_rhythm(const Dossier& rhythm, const Scene& scene, Names names = nullptr);

/// Of each beat from `first` up to `last`, and of the beats around it.
Vector<BeatFeatures> describe_beats(const Dossier& rhythm, int first, int last,
                                    Names names = nullptr);

}  // namespace fecg::sources
