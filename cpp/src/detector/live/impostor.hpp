#pragma once

#include "detector/live/timeline.hpp"
#include "detector/sources/dossier.hpp"

namespace fecg::live {

/// Takes a known source out of a stream. It finds the spikes like its mean beat that begin in the
/// cell at `start`, in the history plus `fit`, and subtracts them from `fit`. The source keeps the
/// times of the latest, by which the judge knows what is left of them.
void cancel_impostor(sources::Known& source, const History& history, dsp::Rows& fit, int start);

}  // namespace fecg::live
