// Jobs that are left and taken up again must end as if they had run at once.

#include <string>

#include "detector/batch/window_detector.hpp"
#include "detector/stages/conditioning.hpp"
#include "support.hpp"

namespace {

using namespace fecg;
using namespace fecg::stages;

struct Spelling {
  Script script;
  std::string done;

  bool run(Effort& effort) {
    script.resume(effort);
    script.once(2, [&] { done += '<'; });
    script.across({0, 26}, 2, [&](Span span) {
      for (int k = span.begin; k < span.end; ++k) done += static_cast<char>('a' + k);
      return (span.size() + 1) / 2;
    });
    script.once(12, [&] { done += '>'; });
    return script.is_done();
  }
};

template <class Job>
int turns_to_finish(Job& job, int allowance) {
  Effort effort(allowance);
  int turns = 1;
  for (; !job.run(effort); effort.renew()) CHECK(++turns < 100000);
  return turns;
}

void each_part_runs_once_and_in_order() {
  for (int allowance = 3; allowance < 30; ++allowance) {
    Spelling job;
    const int turns = turns_to_finish(job, allowance);
    CHECK(job.done == "<abcdefghijklmnopqrstuvwxyz>");
    CHECK(turns * allowance >= 15 && (turns == 1) == (allowance >= 27));
  }
}

void an_overdraft_is_paid_back() {
  Effort effort(4);
  CHECK(effort.spend(10) && !effort.spend(1));
  effort.renew();
  CHECK(!effort.spend(1));
  effort.renew();
  CHECK(effort.spend(2) && !effort.spend(1));
}

Vector<Beat> beats_found(double fetus, int allowance) {
  const std::vector<float> samples = Hearts::record(12, kRate, 4, fetus);
  const int length = static_cast<int>(samples.size()) / 4;
  Leads leads = condition(Signals::interleaved(samples.data(), 4, length), {0, 1, 2, 3}, 4,
                          dsp::Resampler(kRate, kRate, kBandTop), 0, length, [] {});
  batch::WindowDetector detector(leads, {{0, length}});
  CHECK((turns_to_finish(detector, allowance) > 1) == (allowance < 100));
  return detector.fetus().train.beats;
}

void the_detector_finds_the_same_beats_at_any_effort() {
  for (const double fetus : {0.25, 0.03}) {
    const Vector<Beat> whole = beats_found(fetus, 1 << 20);
    CHECK(whole.size() > 20);
    for (const int allowance : {3, 31}) {
      const Vector<Beat> pieced = beats_found(fetus, allowance);
      CHECK(pieced.size() == whole.size());
      for (std::size_t i = 0; i < whole.size(); ++i)
        CHECK(std::abs(pieced[i].time - whole[i].time) < 0.01f);
    }
  }
}

}  // namespace

int main() {
  each_part_runs_once_and_in_order();
  an_overdraft_is_paid_back();
  the_detector_finds_the_same_beats_at_any_effort();
}
