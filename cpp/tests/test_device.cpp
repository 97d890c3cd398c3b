// The C API as a device uses it: integer packets, some of them lost, and no heap at all.

#include <algorithm>
#include <cstring>

#include "fecg/fecg.h"
#include "support.hpp"

namespace {

constexpr double kFs = 250;
constexpr std::size_t kLeads = 4, kPacket = 10, kGuard = 65;  // so the memory is not aligned

struct Device {
  void push(const std::int16_t* samples) {
    const fecg_signals block{samples, FECG_INT16, kLeads, kPacket, 1, kLeads};
    CHECK(fecg_monitor_push(monitor, &block, &beats) == FECG_OK);
    read();
  }

  void lose() {
    CHECK(fecg_monitor_push_lost(monitor, kPacket, &beats) == FECG_OK);
    read();
  }

  void read() {
    CHECK(fecg_monitor_get(monitor, &status) == FECG_OK);
    CHECK(fecg_monitor_get_details(monitor, &details) == FECG_OK && details.memory_overflow == 0);
    CHECK((details.reason == FECG_NO_REASON) == (status.state == FECG_TRACKING));
    CHECK((details.reason == FECG_NO_REASON) == (*details.description == 0));
    for (std::size_t i = 0; i < beats.fetal_count; ++i, ++found)
      wrong += std::abs(Hearts::offset(beats.fetal_times[i], Hearts::kFetalInterval)) > 0.05;
  }

  void play(const std::vector<std::int16_t>& samples, double seconds) {
    const double stop = status.time + seconds - 1e-6;
    while (status.time < stop) push(&samples[std::lround(status.time * kFs) * kLeads]);
  }

  void reset() {
    CHECK(fecg_monitor_reset(monitor) == FECG_OK);
    beats = {}, found = 0, read();
  }

  fecg_monitor* monitor = nullptr;
  fecg_beats beats{};
  fecg_monitor_status status{};
  fecg_monitor_details details{};
  int found = 0, wrong = 0;
};

std::vector<std::int16_t> record(double fetus) {
  std::vector<std::int16_t> samples;
  for (const float value : Hearts::record(60, kFs, kLeads, fetus))
    samples.push_back(static_cast<std::int16_t>(5000 + 2000 * value));
  return samples;
}

void check_refusals(Device& device, const std::vector<std::int16_t>& samples) {
  const auto refused = [](fecg_status status, const char* words) {
    return status == FECG_INVALID_ARGUMENT && std::strstr(fecg_last_error(), words);
  };
  const fecg_signals too_long{samples.data(), FECG_INT16, kLeads, 251, 1, kLeads};
  CHECK(
      refused(fecg_monitor_push(device.monitor, &too_long, &device.beats), "longest_block of 1 s"));
  CHECK(refused(fecg_monitor_push_lost(device.monitor, SIZE_MAX, &device.beats), "3600 s"));
  CHECK(refused(fecg_monitor_set_lead_off(device.monitor, kLeads, 1), "channel is 4"));
  CHECK(refused(fecg_monitor_get_details(device.monitor, nullptr), "details is a null"));
  std::size_t bytes;
  CHECK(refused(fecg_monitor_size(50, kLeads, nullptr, &bytes), "fs is 50 Hz") && bytes == 0);
  device.read();
  CHECK(device.status.time == 0);
}

}  // namespace

int main() {
  const std::vector<std::int16_t> both = record(0.25), alone = record(0), rail(both.size(), 32767);
  std::size_t bytes;
  CHECK(fecg_monitor_size(kFs, kLeads, nullptr, &bytes) == FECG_OK && bytes < 544 << 10);
  fecg_options options = fecg_default_options();
  options.longest_block = 1;
  CHECK(fecg_monitor_size(kFs, kLeads, &options, &bytes) == FECG_OK);
  std::vector<char> memory(bytes + 2 * kGuard, 77);
  const long heap_calls = heap_use.calls;

  Device device;
  const auto create = [&](std::size_t size) {
    return fecg_monitor_create_in(&memory[kGuard], size, kFs, kLeads, &options, &device.monitor);
  };
  CHECK(create(bytes - 1) == FECG_INVALID_ARGUMENT && !device.monitor);
  CHECK(create(bytes) == FECG_OK);
  check_refusals(device, both);

  device.play(alone, 2);
  CHECK(device.status.state == FECG_LEARNING && device.details.reason == FECG_TOO_EARLY);
  device.play(alone, 50);
  CHECK(device.details.reason == FECG_NO_RHYTHM && device.found == 0);

  device.reset();
  device.play(both, 15);
  CHECK(std::abs(device.status.fetal_rate - 139) < 3);
  device.play(rail, 1);
  CHECK(device.status.state == FECG_SIGNAL_LOST && device.details.reason == FECG_NO_SIGNAL);
  CHECK(std::isnan(device.status.fetal_rate) && std::isnan(device.status.maternal_rate));
  device.play(both, 12);
  CHECK(fecg_monitor_set_lead_off(device.monitor, 2, 1) == FECG_OK);
  device.play(both, 5);
  CHECK(device.status.state == FECG_TRACKING);
  CHECK(device.status.lead_quality[2] == 0 && device.status.lead_quality[0] > 0.5);
  CHECK(device.wrong == 0);

  device.reset();
  Random random(0);
  for (std::size_t at = 0; at < both.size(); at += kPacket * kLeads)
    random.below(20) == 0 ? device.lose() : device.push(&both[at]);
  std::printf("%zu bytes; %d beats with 5%% of packets lost\n", bytes, device.found);
  CHECK(device.status.time == 60 && device.found > 75 && device.wrong <= 2);
  CHECK(fecg_monitor_flush(device.monitor, &device.beats) == FECG_OK);
  CHECK(fecg_monitor_push_lost(device.monitor, 1, &device.beats) == FECG_STREAM_ENDED);
  fecg_monitor_destroy(device.monitor);

  CHECK(heap_use.calls == heap_calls);
  CHECK(std::count(memory.begin(), memory.begin() + kGuard, 77) == kGuard);
  CHECK(std::count(memory.end() - kGuard, memory.end(), 77) == kGuard);
}
