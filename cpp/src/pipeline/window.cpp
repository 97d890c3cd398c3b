#include "pipeline/window.hpp"

#include <cstdio>
#include <numeric>
#include <string>

#include "beats/cancellation.hpp"
#include "beats/evidence.hpp"
#include "beats/fetus.hpp"
#include "beats/mother.hpp"
#include "dsp/vector.hpp"

namespace fecg::pipeline {

using namespace beats;

namespace {

constexpr int kFetalQrs = 32;

// The mean fetal QRS of one lead, placed at every beat.
void draw_fetus(const float* residual, const float* trust, int length, const std::vector<Beat>& beats, float* out) {
  float padded[kFetalQrs + 16] = {}, window[kFetalQrs], mass = 0.1f;
  float* mean = padded + 8;
  for (const Beat& beat : beats) {
    const float weight = beat.weight * trust[slot(beat.time, kCell, cell_count(length))];
    dsp::interpolate(residual, beat.time - kFetalQrs / 2, window, kFetalQrs);
    dsp::add_scaled(mean, window, weight, kFetalQrs);
    mass += weight;
  }
  for (int k = 0; k < kFetalQrs; ++k) mean[k] *= std::min(1.0f, (std::min(k, kFetalQrs - 1 - k) + 0.5f) / 6) / mass;
  for (const Beat& beat : beats) {
    const int whole = static_cast<int>(std::floor(beat.time));
    dsp::interpolate(mean, whole - beat.time, window, kFetalQrs);
    dsp::add_scaled(out + whole - kFetalQrs / 2, window, beat.weight, kFetalQrs);
  }
}

void dump(const char* name, const dsp::Rows& rows) {
  if (!TUNE(DUMP, 0)) return;
  FILE* f = fopen((std::string(std::getenv("DUMPTO")) + name).c_str(), "wb");
  for (int r = 0; r < rows.rows(); ++r) fwrite(rows[r], 4, rows.length(), f);
  fclose(f);
}

struct Attempt {
  Mother mother;
  Residual residual;
  Fetus fetus;
};

Attempt attempt(const Leads& leads, int abdominal, Mother mother, Tracker& tracker) {
  const int n = leads.length();
  const int count = std::min(abdominal, kMostChannels);
  Residual residual;
  residual.raw = dsp::Rows(count, n, kMargin);
  const std::vector<float> times = mother.times();
  for (int l = 0; l < count; ++l) {
    std::copy_n(leads.signal[l], n, residual.raw[l]);
    cancel_beats(leads.signal[l], mother.trust[l], n, mother.normal, residual.raw[l]);
    blank(residual.raw[l], leads.missing[l]);
  }
  model_noise(residual, residual.raw, leads.present, times);
  Fetus fetus = search(residual, {0, n}, times, tracker);
  if (TUNE(ORACLE, 0)) {
    FILE* f = fopen(std::getenv("ORACLEFILE"), "rb");
    float t;
    fetus.beats.clear();
    while (fread(&t, 4, 1, f) == 1) fetus.beats.push_back({t * kRate, 0, 1, 1, 0});
    fclose(f);
    fetus = refine(residual, fetus, {0, n}, tracker, false);
  }
  for (int round = 0; round < TUNE(REFITS, 1) && !fetus.beats.empty(); ++round) {
    dsp::Rows noise(count, n, kMargin);
    std::vector<float> source_buffer(n + 2 * kMargin);
    const float without = TUNE(NOFET, 1);
    for (int l = 0; l < count; ++l) {
      float *fetal = noise[l], *source = source_buffer.data() + kMargin, *raw = residual.raw[l];
      draw_fetus(raw, mother.trust[l], n, fetus.beats, fetal);
      blank(fetal, leads.missing[l]);
      for (int t = 0; t < n; ++t) source[t] = leads.signal[l][t] - fetal[t];
      std::copy_n(leads.signal[l], n, raw);
      cancel_beats(source, mother.trust[l], n, mother.normal, raw);
      blank(raw, leads.missing[l]);
      for (int t = 0; t < n; ++t) fetal[t] = raw[t] - without * fetal[t];
    }
    model_noise(residual, noise, leads.present, times);
    for (int k = 0; k < TUNE(POLISH, 1); ++k) fetus = refine(residual, fetus, {0, n}, tracker, TUNE(LOCAL, 1));
  }
  return {std::move(mother), std::move(residual), std::move(fetus)};
}

}  // namespace

Findings analyze_window(const Leads& leads, int abdominal) {
  Tracker tracker(leads.length() / 4);
  Attempt best = attempt(leads, abdominal, find_mother(leads, abdominal, tracker, int(TUNE(VARIANT, 0))), tracker);
  dump("x", leads.signal);
  dump("r", best.residual.raw);
  dump("w", best.residual.weighted);
  Findings findings;
  const float offset = centre_offset(best.residual, best.fetus.beats);
  if (TUNE(VERBOSE, 0)) printf("score %.0f strength %.2f lock %.2f beats %zu mother %zu mscore %.0f\n", best.fetus.score, best.fetus.strength, maternal_lock(best.fetus.beats, best.mother.normal), best.fetus.beats.size(), best.mother.normal.size(), best.mother.score), fflush(stdout);
  const bool ok = best.fetus.score > TUNE(ACCEPT, 1) * leads.length() / kRate && maternal_lock(best.fetus.beats, best.mother.normal) < 0.6;
  for (const Beat& beat : best.fetus.beats) findings.fetal.push_back({beat.time + offset, beat.chance, beat.unseen < 0.5f, ok ? Reason::low_confidence : Reason::no_rhythm});
  for (float time : best.mother.times()) findings.maternal.push_back(time);
  findings.quality = best.mother.trust;
  return findings;
}

}  // namespace fecg::pipeline
