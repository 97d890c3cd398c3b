#include "detector/batch/window.hpp"

#include <algorithm>

#include "detector/stages/features.hpp"
#include "detector/stages/mean_beat.hpp"
#include "dsp/vector.hpp"

namespace fecg::batch {
namespace {

using namespace stages;
using sources::Action;
using sources::Known;

constexpr float kShows =
    0.25f;                      // of a source's power in its clearest lead, for another to be named
constexpr float kPoor = 0.4f;   // quality under which every lead could hide one of her beats
constexpr float kPause = 1.4f;  // of her usual interval, for one that could have held a beat
constexpr float kRefractory = samples(0.2);  // within which her heart cannot beat twice
constexpr float kMostHarm = 0.8f;            // of a lead's quality that a source can take

// The power of each abdominal lead between the beats of either heart.
Vector<float> noise_powers(const Leads& leads, const dsp::Rows& residual) {
  const int cells = leads.length() / kCell;
  Vector<float> noise(leads.abdominal), power(cells);
  for (int lead = 0; lead < leads.abdominal; ++lead) {
    dsp::cell_power(residual[lead], kCell, power.data(), cells);
    int whole = 0;
    for (int cell = 0; cell < cells; cell += 3) {
      if (leads.present[lead][cell] == 1) power[whole++] = power[cell];
    }
    noise[lead] = dsp::quantile(power.data(), whole, 0.4f) + 1e-6f;
  }
  return noise;
}

// A mean beat in the order and the units of the caller's leads, which all windows share.
dsp::Rows as_recorded(const dsp::Rows& mean, const Leads& leads) {
  dsp::Rows recorded(leads.abdominal, kMeanBeat, 8);
  for (int lead = 0; lead < leads.abdominal; ++lead)
    dsp::add_scaled(recorded[leads.origin[lead]], mean[lead], leads.unit[lead], kMeanBeat);
  return recorded;
}

FetusFound describe_fetus(const Judgement& fetus, const Leads& leads, const Vector<float>& noise) {
  FetusFound found{fetus.beats, fetus.verdict, as_recorded(fetus.mean, leads),
                   Vector<float>(leads.abdominal)};
  for (int lead = 0; lead < leads.abdominal; ++lead)
    found.snr[leads.origin[lead]] =
        squared(dsp::max_abs(fetus.mean[lead], kMeanBeat)) / noise[lead];
  return found;
}

// Names a source in each lead where it is strong against the noise.
void add_sightings(SourceKind kind, bool harms, const Vector<float>& times, const dsp::Rows& mean,
                   const Leads& leads, const Vector<float>& noise, Vector<Sighting>& sightings) {
  if (times.size() < 3) return;
  const float rate = 1 / median_interval(times);
  const Span span{nearest(times.front()), nearest(times.back())};
  Vector<float> ratios(leads.abdominal);
  for (int lead = 0; lead < leads.abdominal; ++lead)
    ratios[lead] = dsp::dot(mean[lead], mean[lead], kMeanBeat) * rate / kRate / noise[lead];
  const float least = kShows * *std::max_element(ratios.begin(), ratios.end());
  for (int lead = 0; lead < leads.abdominal; ++lead) {
    if (ratios[lead] >= least)
      sightings.push_back(
          {kind, leads.origin[lead], span, rate, harms * ratios[lead] / (1 + ratios[lead])});
  }
}

Vector<Sighting> list_sightings(const WindowDetector& detector, const Leads& leads,
                                const Vector<float>& noise) {
  Vector<Sighting> sightings = leads.sightings;
  for (const Known& other : detector.others()) {
    if (!other.kind->source) continue;
    add_sightings(*other.kind->source, other.kind->action == Action::clear, other.times, other.mean,
                  leads, noise, sightings);
  }
  const Vector<float>& odd = detector.mother().ectopic;
  const dsp::Rows mean =
      mean_beat(leads.signal, leads.abdominal, detector.band().trust, kCell, certain_beats(odd));
  add_sightings(SourceKind::mother, false, odd, mean, leads, noise, sightings);
  return sightings;
}

// A long interval of hers is a pause only if some lead would have shown a beat all through it.
Vector<JudgedBeat> maternal_beats(const WindowDetector& detector) {
  Vector<float> times = detector.mother().times();
  for (const Known& other : detector.others()) {
    if (other.kind->action != Action::join) continue;
    for (const float time : other.times) {
      const auto next = std::lower_bound(times.begin(), times.end(), time - kRefractory);
      if (next == times.end() || *next > time + kRefractory) times.insert(next, time);
    }
  }
  const dsp::Rows& quality = detector.band().quality;
  const auto is_hidden = [&](float from, float to) {
    for (int cell = std::max(0, nearest(from) / kCell + 1);
         cell < std::min(nearest(to) / kCell, quality.length()); ++cell) {
      float best = 0;
      for (int lead = 0; lead < quality.rows(); ++lead) best = std::max(best, quality[lead][cell]);
      if (best < kPoor) return true;
    }
    return false;
  };
  const float usual = median_interval(times) * kRate;
  Vector<JudgedBeat> beats;
  for (std::size_t i = 0; i < times.size(); ++i) {
    const bool missed =
        i > 0 && times[i] - times[i - 1] > kPause * usual && is_hidden(times[i - 1], times[i]);
    beats.push_back({times[i], 1, !missed});
  }
  return beats;
}

}  // namespace

Findings analyze_window(Leads leads, const Goal& goal) {
  WindowDetector detector(leads, goal);
  finish(detector);
  const Vector<float> noise = noise_powers(leads, detector.separation().without_mother());
  Findings findings{{describe_fetus(detector.fetus().judged, leads, noise)},
                    maternal_beats(detector),
                    list_sightings(detector, leads, noise),
                    dsp::Rows(leads.abdominal, detector.band().quality.length(), 0)};
  if (detector.twin()) findings.fetuses[1] = describe_fetus(detector.twin()->judged, leads, noise);
  for (const Known& other : detector.others())
    findings.others.push_back({other.kind, {}, as_recorded(other.mean, leads)});

  dsp::Rows& quality = findings.quality;
  for (int lead = 0; lead < leads.abdominal; ++lead)
    std::copy_n(detector.band().quality[lead], quality.length(), quality[leads.origin[lead]]);
  for (const Sighting& seen : findings.sightings) {
    if (seen.lead >= leads.abdominal) continue;
    const int first = std::max(0, seen.span.begin) / kCell;
    dsp::scale(quality[seen.lead] + first, 1 - kMostHarm * seen.share,
               std::min(cell_count(seen.span.end), quality.length()) - first);
  }
  return findings;
}

FetusFound find_again(Leads leads, const dsp::Rows& mean, double origin, bool has_mother) {
  Goal goal{{0, leads.length()}};
  goal.origin = origin, goal.has_mother = has_mother;
  goal.shape = dsp::Rows(leads.abdominal, kMeanBeat, 8);
  for (int lead = 0; lead < leads.abdominal; ++lead) {
    if (leads.unit[lead] > 0)
      dsp::add_scaled(goal.shape[lead], mean[leads.origin[lead]], 1 / leads.unit[lead], kMeanBeat);
  }
  WindowDetector detector(leads, std::move(goal));
  finish(detector);
  return describe_fetus(detector.fetus().judged, leads,
                        noise_powers(leads, detector.separation().without_mother()));
}

}  // namespace fecg::batch
