// A monitor takes nothing from the heap after construction, whatever it is fed, and the memory that
// it sets aside is not much more than it comes to need.

#include <algorithm>
#include <utility>

#include "fecg/monitor.hpp"
#include "support.hpp"
#include "support/pool.hpp"

namespace {

void check_that_overflow_is_counted() {
  char memory[1000];
  fecg::dsp::Pool pool(memory, sizeof memory);
  const fecg::dsp::Pool::Scope scope(pool);
  const fecg::Vector<char> fits(600);
  CHECK(pool.peak() >= 600 && pool.overflow() == 0);
  const fecg::Vector<char> does_not(600);
  CHECK(pool.overflow() == 600);
}

// A muscle unit, every spike of which the learner lists.
std::vector<float> with_spikes(std::vector<float> samples, double fs, std::size_t leads) {
  Random random(2);
  for (double at = 0; at < samples.size() / leads; at += fs * (0.045 + 0.01 * random.uniform())) {
    for (std::size_t lead = 0; lead < leads; ++lead)
      samples[static_cast<std::size_t>(at) * leads + lead] += 0.5f / (1 + lead);
  }
  return samples;
}

}  // namespace

int main() {
  check_that_overflow_is_counted();
  struct Layout {
    double fs;
    std::size_t leads, chest;
    double delay;
  };
  for (const Layout& layout : {Layout{1000, 4, 0, 1.5},
                               {250, 4, 0, 1.5},
                               {125, 1, 0, 5},
                               {333.3, 2, 0, 0.7},
                               {250, 8, 0, 3},
                               {250, 9, 0, 5},
                               {250, 5, 4, 1.5},
                               {250, 24, 0, 1.5},
                               {250, 68, 4, 1.5}}) {
    const std::vector<float> both = Hearts::record(20, layout.fs, layout.leads);
    const std::vector<float> alone = Hearts::record(40, layout.fs, layout.leads, 0);
    const std::vector<float> missing(both.size() / layout.leads / 4 * layout.leads, NAN);
    const std::vector<float> spiky = with_spikes(alone, layout.fs, layout.leads);
    std::vector<float> noise(alone.size());
    Random random(1);
    for (float& value : noise)
      value = static_cast<float>(random.noise() / (random.uniform() + 0.01));

    fecg::MonitorOptions options;
    options.delay = layout.delay;
    options.roles.assign(layout.leads, fecg::Role::abdominal);
    std::fill_n(options.roles.begin(), layout.chest, fecg::Role::chest);
    const long at_start = heap_use.calls;
    const std::size_t bytes_at_start = heap_use.bytes;
    fecg::Monitor monitor(layout.fs, layout.leads, options);
    CHECK(heap_use.calls > at_start);  // or the counter is not connected
    CHECK(layout.leads > 4 || heap_use.bytes - bytes_at_start < 544 << 10);

    const long constructed = heap_use.calls;
    std::size_t beats = 0;
    const auto push = [&](const std::vector<float>& part) {
      const auto block =
          fecg::Signals::interleaved(part.data(), layout.leads, part.size() / layout.leads);
      beats += monitor.push(block).fetal_times.size();
    };
    for (const auto* part : {&both, &alone, &missing, &std::as_const(noise), &spiky, &both})
      push(*part);
    monitor.flush();
    monitor.reset();
    push(both);
    const fecg::MonitorMemory memory = monitor.memory();
    std::printf("%zu leads at %g Hz: %zu beats, %zu of %zu KiB used\n", layout.leads, layout.fs,
                beats, memory.peak / 1024, memory.size / 1024);
    CHECK(memory.overflow == 0 && memory.peak > 0.75 * memory.size);
    CHECK(beats > 60);
    CHECK(heap_use.calls == constructed);
  }
}
