// Lets training/ answer in place of the fitted judge. Times are seconds into the recording.
#include <pybind11/stl.h>

#include "common.hpp"
#include "detector/sources/judge.hpp"

namespace fecg::bindings {
namespace {

class PythonTutor final : public sources::Tutor {
 public:
  py::object tutor;

  sources::Scores rhythm(const sources::Dossier& dossier, const sources::Scene& scene,
                         const sources::RhythmFeatures& features) override {
    const py::gil_scoped_acquire gil;
    std::vector<double> chances;
    for (const stages::Beat& beat : dossier.beats) chances.push_back(beat.chance);
    py::list others;
    for (const sources::Known& other : scene.others) others.append(seconds(other.times, scene));
    const Array<float> answer = tutor.attr("rhythm")(
        py::array_t<float>(features.count, features.values),
        beat_seconds(dossier, scene, 0, dossier.beats.size()), to_numpy(std::move(chances)),
        seconds(scene.mother.times, scene),
        seconds(scene.fetus ? scene.fetus->times : Vector<float>{}, scene), others);
    sources::Scores scores;
    require(answer.size() == sources::kKindCount, "a tutor must give a score for each kind");
    std::copy_n(answer.data(), scores.size(), scores.begin());
    return scores;
  }

  Vector<float> beats(const sources::Dossier& dossier, const sources::Scene& scene, int first,
                      const Vector<sources::BeatFeatures>& features) override {
    if (features.empty()) return {};
    const py::gil_scoped_acquire gil;
    std::vector<float> values;
    for (const auto& one : features)
      values.insert(values.end(), one.values, one.values + one.count);
    const auto count = static_cast<py::ssize_t>(features.size());
    const Array<float> answer =
        tutor.attr("beats")(to_numpy(std::move(values), {count, features[0].count}),
                            beat_seconds(dossier, scene, first, first + features.size()));
    require(answer.size() == count, "a tutor must give the odds of each beat");
    return {answer.data(), answer.data() + count};
  }

 private:
  static py::array_t<double> seconds(const Vector<float>& times, const sources::Scene& scene) {
    std::vector<double> all;
    for (const float time : times) all.push_back((scene.origin + time) / stages::kRate);
    return to_numpy(std::move(all));
  }

  static py::array_t<double> beat_seconds(const sources::Dossier& dossier,
                                          const sources::Scene& scene, std::size_t first,
                                          std::size_t last) {
    Vector<float> times;
    for (std::size_t i = first; i < last; ++i) times.push_back(dossier.beats[i].time);
    return seconds(times, scene);
  }
};

// None brings the fitted judge back.
void set_tutor(const py::object& tutor) {
  static auto* const bridge = new PythonTutor;  // never freed, since it may outlive the interpreter
  bridge->tutor = tutor;
  sources::use_tutor(tutor.is_none() ? nullptr : bridge);
}

// Those of a rhythm and those of a beat, as a made-up rhythm is described.
py::tuple feature_names() {
  stages::Residual silence;
  silence.raw = silence.weighted = dsp::Rows(1, 5 * stages::kRate, stages::kMargin);
  const stages::Train train{stages::certain_beats({200, 400, 600, 800})};
  const sources::Dossier dossier(train, {0, silence.length()}, silence, {}, {});
  const char* names[sources::RhythmFeatures::room];
  const auto first = [&](int count) { return std::vector<std::string>(names, names + count); };
  const auto of_rhythm = first(describe_rhythm(dossier, {{}, nullptr, {}, false, 0}, names).count);
  return py::make_tuple(of_rhythm, first(describe_beats(dossier, 0, 1, names)[0].count));
}

}  // namespace

void bind_tutor(py::module_ module) {
  py::dict kinds;
  for (const sources::Kind& kind : sources::kKinds)
    kinds[kind.name] = py::make_tuple(kind.is_fetal(), kind.harm);
  module.attr("KINDS") = kinds;
  module.def("feature_names", feature_names);
  module.def("set_tutor", set_tutor);
}

}  // namespace fecg::bindings
