// What the detector's NumPy reference needs of the core: the verdict, and each stage's output to be
// tested against. Times are working samples.
#include "common.hpp"
#include "detector/batch/window_detector.hpp"
#include "detector/stages/features.hpp"
#include "detector/stages/mean_beat.hpp"

namespace fecg::bindings {
namespace {

Vector<float> to_times(const Array<float>& times) {
  return {times.data(), times.data() + times.size()};
}

py::array_t<float> from_times(const Vector<float>& times) {
  return to_numpy(std::vector<float>(times.begin(), times.end()));
}

py::array_t<float> from_rows(const dsp::Rows& rows) {
  std::vector<float> values;
  for (int row = 0; row < rows.rows(); ++row)
    values.insert(values.end(), rows[row], rows[row] + rows.length());
  return to_numpy(std::move(values), {rows.rows(), rows.length()});
}

dsp::Rows to_rows(const Array<float>& values, int margin) {
  const auto v = values.unchecked<2>();
  dsp::Rows rows(static_cast<int>(v.shape(0)), static_cast<int>(v.shape(1)), margin);
  for (int row = 0; row < rows.rows(); ++row) std::copy_n(v.data(row, 0), rows.length(), rows[row]);
  return rows;
}

dsp::Rows to_mean(const Array<float>& values) {
  if (values.shape(1) != stages::kMeanBeat) throw py::value_error("a mean beat has 32 samples");
  return to_rows(values, 8);
}

// `beats` has a row for each beat, with the first six fields of stages::Beat, its timing and label.
stages::Train to_train(const Array<float>& beats, float strength, float spread) {
  const auto b = beats.unchecked<2>();
  if (b.shape(1) != 8) throw py::value_error("beats must be (count, 8)");
  stages::Train train{{}, stages::fetal_prior(strength), strength};
  train.prior.spread = spread;
  for (py::ssize_t i = 0; i < b.shape(0); ++i) {
    train.beats.push_back({b(i, 0), b(i, 1), b(i, 2), b(i, 3), b(i, 4), b(i, 5), 0, 0, b(i, 6)});
    train.beats.back().label = static_cast<Label>(static_cast<char>(b(i, 7)));
  }
  return train;
}

float merit_of(const Array<float>& beats, float strength, float spread, const Array<float>& hers) {
  return stages::merit(to_train(beats, strength, spread), to_times(hers));
}

py::tuple judge_train(const Array<float>& beats, float strength, float spread,
                      const Array<float>& hers, const Array<float>& raw, const Array<float>& white,
                      const Array<float>& mean, const Array<float>& her_mean,
                      bool chest_shows_mother) {
  stages::Residual residual;
  residual.raw = to_rows(raw, stages::kMargin), residual.weighted = to_rows(white, stages::kMargin);
  const sources::Known her{&sources::kNoise, to_times(hers),
                           hers.size() > 0 ? to_mean(her_mean) : dsp::Rows{}};
  const batch::Judgement judged =
      batch::judge(to_train(beats, strength, spread), {0, residual.length()}, residual,
                   to_mean(mean), {her, nullptr, {}, chest_shows_mother, 0});
  py::list listed;
  for (const batch::JudgedBeat& beat : judged.beats)
    listed.append(py::make_tuple(beat.time, beat.confidence(), beat.follows,
                                 beat.confidence() >= batch::kMereGuess));
  const sources::Kind& kind = judged.verdict.kind();
  return py::make_tuple(listed, kind.action == sources::Action::swap, describe(kind.reason));
}

// Tracks candidates (time, evidence, is of the second shape), each time under what the time before
// has taught.
py::tuple track_candidates(const Array<float>& candidates, float length, float strength, float pace,
                           int lessons) {
  const auto c = candidates.unchecked<2>();
  if (c.shape(1) != 3) throw py::value_error("candidates must be (count, 3)");
  bool has_two_shapes = false;
  for (py::ssize_t i = 0; i < c.shape(0); ++i) {
    if (!(c(i, 0) > (i > 0 ? c(i - 1, 0) : -1))) throw py::value_error("times must increase");
    has_two_shapes |= c(i, 2) > 0;
  }
  stages::Tracker tracker(static_cast<int>(c.shape(0)) + 1);
  Vector<stages::Beat> beats;
  double score = 0;
  for (int lesson = 0; lesson < lessons; ++lesson) {
    const stages::Tally tally = lesson == 0 ? stages::open_mind(pace) : tracker.tally();
    tracker.reset(stages::fetal_prior(strength, tally, has_two_shapes), 0);
    for (py::ssize_t i = 0; i < c.shape(0); ++i) tracker.add(c(i, 0), c(i, 1), 0, c(i, 2) > 0);
    score = tracker.decode(-1, length, beats);
  }
  std::vector<float> table;
  for (const stages::Beat& beat : beats)
    table.insert(table.end(), {beat.time, beat.chance, beat.pace, static_cast<float>(beat.step)});
  return py::make_tuple(to_numpy(std::move(table), {static_cast<py::ssize_t>(beats.size()), 4}),
                        score);
}

// Reads the whole of some abdominal leads as one window.
py::dict run_stages(py::array array, double fs) {
  const Signals signals = view_signals(array);
  std::vector<int> channels(signals.channels);
  for (std::size_t c = 0; c < channels.size(); ++c) channels[c] = static_cast<int>(c);
  const dsp::Resampler resampler(fs, stages::kRate, stages::kBandTop);
  const auto length = static_cast<int>(std::ceil(signals.samples / resampler.step() - 1e-6));
  stages::Leads leads = stages::condition(signals, channels, static_cast<int>(channels.size()),
                                          resampler, 0, length, [] {});
  const py::array_t<float> conditioned = from_rows(leads.signal);
  const py::array_t<float> band = from_rows(stages::maternal_band(leads).signal);
  batch::WindowDetector detector(leads, {{0, length}});
  stages::finish(detector);
  const stages::Residual& residual = detector.separation().residual();
  using py::literals::operator""_a;
  return py::dict("conditioned"_a = conditioned, "band"_a = band,
                  "maternal"_a = from_times(detector.mother().times()),
                  "residual"_a = from_rows(residual.raw),
                  "whitened"_a = from_rows(residual.weighted),
                  "fetal"_a = from_times(detector.fetus().train.likely_times()));
}

}  // namespace

void bind_stages(py::module_ module) {
  module.attr("NARROW") = stages::kNarrow;
  module.attr("NARROWEST") = stages::kNarrowest;
  module.def("merit", merit_of);
  module.def("judge", judge_train);
  module.def("track", track_candidates);
  module.def("stages", run_stages);
}

}  // namespace fecg::bindings
