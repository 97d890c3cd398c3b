#pragma once

#include "detector/stages/evidence.hpp"

// A heart may have a second shape of beat, such as a ventricular one. To a template of the first,
// each such beat is a long interval, so that is where the second is sought.
namespace fecg::stages {

inline constexpr std::size_t kFewestOthers = 3;  // each is matched with the template of the rest

/// The beats of the second shape, with their posterior as their weight.
Vector<Beat> other_shape(const Vector<Beat>& beats);

/// Whether enough intervals between these beats are long enough to hold one of a second shape.
bool has_rooms(const Vector<float>& times);

/// The train's beats, and among them a first guess at those of a second shape. There are none at
/// all unless its long intervals have something in common.
Vector<Beat> seed_second_shape(const Residual& residual, const Train& train);

/// Adds the candidates of a second shape to those of the first, unless it is too faint.
void add_other(Evidence second, Evidence& evidence);

/// Whether the second shape of `both` is a QRS of the heart that is followed without it in `alone`.
/// It might be that heart's P or T wave, a twin, what is left of the mother, or the fetus once it
/// has turned.
bool has_second_shape(const Residual& residual, const Train& both, const Train& alone, Span span);

/// Makes the second shape the first if it is about as common, and narrower. Says whether it did.
bool exchange_shapes(const Residual& residual, Train& train);

/// Labels a beat as one of another shape, if it is seen to be of the second.
inline void label_as_other(Beat& beat) {
  if (beat.other > 0 && beat.label != Label::timed) beat.label = Label::other_shape;
}

/// Labels the beats of the second shape, unless that differs from the first only in height.
void label_second_shape(const Residual& residual, Vector<Beat>& beats);

}  // namespace fecg::stages
