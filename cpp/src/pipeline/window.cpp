#include "pipeline/window.hpp"

#include <algorithm>
#include <tuple>

#include "beats/identity.hpp"
#include "dsp/vector.hpp"
#include "pipeline/reading.hpp"

namespace fecg::pipeline {
namespace {

using namespace beats;

constexpr float kLikely = 0.45f;                // confidence at which a beat is worth cancelling
constexpr float kLongestMaternal = samples(2);  // mean interval of a rhythm that could be hers

float median_interval(const std::vector<float>& times) {
  std::vector<float> intervals;
  for (std::size_t i = 1; i < times.size(); ++i) intervals.push_back(times[i] - times[i - 1]);
  return dsp::quantile(intervals.data(), static_cast<int>(intervals.size()), 0.5f);
}

std::pair<Traits, Traits> traits(const Reading& reading) {
  return {{reading.maternal_frequency, median_interval(reading.mother.normal)},
          {reading.fetal_frequency, median_interval(reading.fetal_times(kLikely))}};
}

// Settles which rhythm is whose, reading the window again where the first choice was wrong.
Reading tell_apart(const Leads& leads, const MaternalBand& band, Tracker& tracker) {
  Reading reading = read_window(leads, band, find_mother(leads, band, tracker), tracker);
  const bool chest_knows = !reading.mother.normal.empty() && band.chest_is_sound;
  if (chest_knows) return reading;

  const auto read_fetus_as_mother = [&] {
    std::vector<float> times = reading.fetal_times(kLikely);
    if (times.size() * kLongestMaternal < leads.length()) return;
    reading = read_window(leads, band, {std::move(times), {}}, tracker);
  };
  // A lone rhythm cannot be told from the mother's, so it is taken for hers.
  if (reading.mother.normal.empty()) read_fetus_as_mother();
  if (std::apply(are_swapped, traits(reading))) read_fetus_as_mother();
  if (reading.mother.normal.empty() || std::apply(are_ambiguous, traits(reading))) {
    for (FetalBeat& beat : reading.fetal) {
      if (beat.doubt == Reason::low_confidence) beat.doubt = Reason::ambiguous;
    }
  }
  return reading;
}

}  // namespace

Findings analyze_window(const Leads& leads) {
  Tracker tracker(leads.length() / 4);
  const MaternalBand band = maternal_band(leads);
  Reading reading = tell_apart(leads, band, tracker);
  const std::vector<float> maternal = reading.mother.times();
  dsp::Rows quality(leads.abdominal, band.quality.length(), 0);
  for (int lead = 0; lead < leads.abdominal; ++lead) {
    std::copy_n(band.quality[lead], quality.length(), quality[leads.origin[lead]]);
  }
  return {std::move(reading.fetal), {maternal.begin(), maternal.end()}, std::move(quality)};
}

}  // namespace fecg::pipeline
