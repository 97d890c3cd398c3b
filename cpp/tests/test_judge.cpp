// The judge, on trains that are made by hand and planted in white noise.

#include <cstring>
#include <functional>
#include <string>

#include "detector/sources/judge.hpp"
#include "detector/sources/memory.hpp"
#include "detector/sources/weights.hpp"
#include "detector/stages/mean_beat.hpp"
#include "support.hpp"

namespace {

using namespace fecg;
using namespace fecg::sources;
using stages::kRate;

Scores favouring(const char* name, float lead) {
  Scores scores{};
  for (int k = 0; k < kKindCount; ++k) scores[k] = std::strcmp(kKinds[k].name, name) ? -30 : lead;
  return scores;
}

bool is(const Verdict& verdict, const char* name) {
  return !std::strcmp(verdict.kind().name, name);
}

void the_weights_are_for_this_table() {
  std::string names;
  for (const Kind& kind : kKinds) names += (names.empty() ? "" : ",") + std::string(kind.name);
  CHECK(names == kFittedKinds);
  CHECK(sizeof kRhythmNetwork + sizeof kBeatNetwork < 64 << 10);
}

void the_likeliest_kind_wins() {
  for (const Kind& kind : kKinds) {
    const Verdict verdict(favouring(kind.name, 0));
    CHECK(&verdict.kind() == (kind.is_fetal() ? &kFetus : &kind));
    CHECK(std::abs(verdict.chance() - kind.is_fetal()) < 1e-6f);
    CHECK(kind.is_fetal() == (kind.reason == Reason::low_confidence));
  }
  Scores scores = favouring("device", std::log(3.0f));
  scores[&kFetus - kKinds] = 0;
  const Verdict doubtful(scores);
  CHECK(is(doubtful, "device") && std::abs(doubtful.claim() - 0.25f) < 1e-6f);
  CHECK(std::abs(doubtful.chance() - 1 / (1 + 1 / doubtful.rival().harm)) < 1e-6f);
  const Verdict helped = doubtful.given(std::log(9.0f));
  CHECK(is(helped, "fetus") && std::abs(helped.claim() - 0.75f) < 1e-6f);
  CHECK(is(Verdict().given(10), "noise"));
}

void a_network_is_its_closed_form() {
  const Network<2, 2, 1> network{
      {{0, -4}, {2, 0}, {3, 4}, {7, 5}},
      {{1000, -1000}, {2000, 0}, {0, 0}, {4000, 0}, {-8000, 0}, {0, 0}, {0, 500}},
      {{3000}, {5000}, {7000}}};
  const auto at = [&](float a, float b) {
    const float in[] = {a, b};
    float out;
    network.apply(in, &out);
    return out;
  };
  CHECK(std::abs(at(2, 2) - (3 * (1 + 2 + 2) + 7)) < 1e-4f);
  CHECK(std::abs(at(0, -4) - (5 * 0.5f + 7)) < 1e-4f);
  CHECK(std::abs(at(5, 4) - (3 * (1 + 2 + 4 - 4) + 7)) < 1e-4f);
  CHECK(at(100, 2) == at(7, 2) && at(NAN, 0) == at(0, 0));
}

// A wave whose swings take about `width` samples. It `turns` if its shape differs between leads.
dsp::Rows wave(float width, bool turns) {
  dsp::Rows mean(4, stages::kMeanBeat, 8);
  for (int lead = 0; lead < 4; ++lead) {
    for (int k = 0; k < stages::kMeanBeat; ++k) {
      const float x = (k - stages::kMeanBeat / 2) / width, phase = turns ? 0.9f * lead : 1.57f;
      mean[lead][k] = std::exp(-x * x / 2) * std::cos(1.3f * x + phase) * (lead % 2 ? 1 : -0.7f);
    }
  }
  return mean;
}

Vector<float> times_at(const std::function<double(int)>& interval) {
  Vector<float> times;
  for (double time = 0.3; time < 59.5; time += interval(static_cast<int>(times.size())))
    times.push_back(stages::samples(time));
  return times;
}

// The verdict on a train of one shape, `strength` times as tall as the noise, beside a mother.
Verdict verdict_on(const Vector<float>& times, dsp::Rows shape, float strength, const Known& her) {
  Random random(1);
  stages::Residual residual;
  residual.raw = dsp::Rows(4, 60 * kRate, stages::kMargin);
  stages::Train train{stages::certain_beats(times)};
  train.strength = strength;
  for (stages::Beat& beat : train.beats) {
    beat.misfit = stages::squared(static_cast<float>(random.noise())) / 3;
    beat.evidence = 15 * std::log(1 + strength * strength / 30), beat.timing = -1.5f;
  }
  const float gain = strength / stages::height_of(shape);
  for (int lead = 0; lead < 4; ++lead) {
    for (int k = 0; k < stages::kMeanBeat; ++k) shape[lead][k] *= gain;
    for (int t = 0; t < residual.length(); ++t)
      residual.raw[lead][t] = static_cast<float>(random.noise());
    stages::add_beats(shape[lead], train.beats, 1, residual.raw[lead]);
  }
  residual.weighted = residual.raw;
  const Dossier dossier(train, {0, residual.length()}, residual, shape, her.times);
  const Vector<Known> others;
  const Scene scene{her, nullptr, others, false, 0};
  CHECK(describe_rhythm(dossier, scene).count == kRhythmNetwork.inputs);
  CHECK(describe_beats(dossier, 0, 1)[0].count == kBeatNetwork.inputs);
  return judge(dossier, scene);
}

void plain_cases_get_their_kinds() {
  Random random(2);
  Known her{&kNoise, times_at([](int i) { return 0.75 + 0.03 * std::sin(i / 1.3); }),
            wave(3.5f, true)};
  for (int lead = 0; lead < 4; ++lead) {
    for (int k = 0; k < stages::kMeanBeat; ++k) her.mean[lead][k] *= 25;
  }
  const Vector<float> fetal = times_at([](int i) { return 0.43 + 0.012 * std::sin(i / 5.0); });
  const Verdict fetus = verdict_on(fetal, wave(1.8f, true), 12, her);
  CHECK(is(fetus, "fetus") && fetus.chance() > 0.9f);
  CHECK(verdict_on(fetal, wave(1.8f, true), 12, {}).kind().action == Action::swap);

  const Vector<float> pump = times_at([&](int) { return 0.43 + 0.001 * random.noise(); });
  CHECK(is(verdict_on(pump, wave(1.4f, false), 20, her), "device"));

  Vector<float> echoes = her.times;
  for (float& time : echoes) time += stages::samples(0.25);
  CHECK(verdict_on(echoes, wave(4, true), 4, her).chance() < 0.1f);
}

void the_past_bears_on_its_own_shape() {
  const dsp::Rows own = wave(1.8f, true), other = wave(4, false);
  const auto after_ten_minutes = [&](const char* name) {
    const Verdict verdict(favouring(name, 0));
    Memory memory;
    for (int minute = 0; minute < 10; ++minute)
      memory.pass(1, verdict.chance()), memory.note(own, 1, verdict);
    return memory;
  };
  CHECK(Memory().recall(own).prior() == 0);
  const Memory fetus = after_ten_minutes("fetus"), noise = after_ten_minutes("noise"),
               device = after_ten_minutes("device");
  CHECK(fetus.recall(own).prior() > 2 && std::abs(fetus.recall(other).prior()) < 1e-3f);
  CHECK(noise.recall(own).prior() < -2 && noise.recall(own).prior() == noise.recall(other).prior());
  CHECK(device.recall(own).prior() < device.recall(other).prior() - 1);
}

}  // namespace

int main() {
  the_weights_are_for_this_table();
  the_likeliest_kind_wins();
  a_network_is_its_closed_form();
  plain_cases_get_their_kinds();
  the_past_bears_on_its_own_shape();
}
