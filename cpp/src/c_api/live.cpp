// The monitor's C functions. They stand apart so that a program that needs only them links no more.

#include <memory>

#include "c_api/status.hpp"
#include "detector/live/engine.hpp"

// It lies at the start of its memory, and the engine has the rest.
struct fecg_monitor {
  fecg::live::Engine engine;
  void* owned;  // that memory, unless it is the caller's
};

namespace {

using namespace fecg;
using namespace fecg::c;

live::Request request_for(double fs, size_t channels, const fecg_options* options) {
  const fecg_options all = chosen(options);
  return {fs, {channels, all.roles}, all.delay, all.min_confidence, all.longest_block};
}

size_t size_of(const live::Request& request) {
  return alignof(fecg_monitor) + sizeof(fecg_monitor) + live::Engine::bytes(request);
}

fecg_monitor* place(const live::Request& request, void* memory, size_t bytes, void* owned) {
  std::align(alignof(fecg_monitor), sizeof(fecg_monitor), memory, bytes);
  void* rest = static_cast<char*>(memory) + sizeof(fecg_monitor);
  return new (memory) fecg_monitor{{request, rest, bytes - sizeof(fecg_monitor)}, owned};
}

// Runs action(engine, checks).
template <class Handle, class Action>
fecg_status with(Handle* monitor, const Action& action) {
  return guarded([&](Checks& checks) {
    if (given(checks, monitor, "monitor")) action(monitor->engine, checks);
  });
}

// The same, for an action that gives beats.
template <class Action>
fecg_status with_beats(fecg_monitor* monitor, fecg_beats* beats, const Action& action) {
  if (beats) *beats = {};
  return with(monitor, [&](live::Engine& engine, Checks& checks) {
    if (given(checks, beats, "beats") && action(engine, checks))
      *beats = view_beats(engine.output());
  });
}

template <class Push>
fecg_status push(fecg_monitor* monitor, fecg_beats* beats, const Push& action) {
  const fecg_status status = with_beats(monitor, beats, [&](live::Engine& engine, Checks& checks) {
    action(engine, checks);
    return checks.passed() && !engine.stream().has_ended();
  });
  const bool has_ended = status == FECG_OK && monitor->engine.stream().has_ended();
  return has_ended ? failed(FECG_STREAM_ENDED, live::Engine::kEnded) : status;
}

}  // namespace

fecg_status fecg_monitor_size(double fs, size_t channels, const fecg_options* options,
                              size_t* bytes) {
  return guarded([&](Checks& checks) {
    const live::Request request = request_for(fs, channels, options);
    if (given(checks, bytes, "bytes")) *bytes = request.check(checks) ? size_of(request) : 0;
  });
}

fecg_status fecg_monitor_create(double fs, size_t channels, const fecg_options* options,
                                fecg_monitor** monitor) {
  if (!monitor) return failed(FECG_INVALID_ARGUMENT, "monitor is a null pointer");
  *monitor = nullptr;
  size_t bytes = 0;
  if (const fecg_status status = fecg_monitor_size(fs, channels, options, &bytes)) return status;
  void* memory = ::operator new(bytes, std::nothrow);
  if (!memory) return failed(FECG_OUT_OF_MEMORY, "out of memory");
  return guarded([&](Checks&) {
    *monitor = place(request_for(fs, channels, options), memory, bytes, memory);
  });
}

fecg_status fecg_monitor_create_in(void* memory, size_t bytes, double fs, size_t channels,
                                   const fecg_options* options, fecg_monitor** monitor) {
  return guarded([&](Checks& checks) {
    if (!given(checks, monitor, "monitor")) return;
    *monitor = nullptr;
    const live::Request request = request_for(fs, channels, options);
    if (!given(checks, memory, "memory") || !request.check(checks)) return;
    const size_t needed = size_of(request);
    if (!checks.that(bytes >= needed, "bytes is ", bytes, "; this monitor needs ", needed)) return;
    *monitor = place(request, memory, bytes, nullptr);
    (*monitor)->engine.forbid_heap();
  });
}

fecg_status fecg_monitor_push(fecg_monitor* monitor, const fecg_signals* block, fecg_beats* beats) {
  return push(monitor, beats, [&](live::Engine& engine, Checks& checks) {
    if (given(checks, block, "block")) engine.push(view(*block), checks);
  });
}

fecg_status fecg_monitor_push_lost(fecg_monitor* monitor, size_t samples, fecg_beats* beats) {
  return push(monitor, beats,
              [&](live::Engine& engine, Checks& checks) { engine.push_lost(samples, checks); });
}

fecg_status fecg_monitor_set_lead_off(fecg_monitor* monitor, size_t channel, int32_t off) {
  return with(monitor, [&](live::Engine& engine, Checks& checks) {
    engine.set_lead_off(channel, off != 0, checks);
  });
}

fecg_status fecg_monitor_flush(fecg_monitor* monitor, fecg_beats* beats) {
  return with_beats(monitor, beats,
                    [](live::Engine& engine, Checks&) { return engine.flush(), true; });
}

fecg_status fecg_monitor_reset(fecg_monitor* monitor) {
  return with(monitor, [](live::Engine& engine, Checks&) { engine.reset(); });
}

fecg_status fecg_monitor_get(const fecg_monitor* monitor, fecg_monitor_status* status) {
  return with(monitor, [&](const live::Engine& engine, Checks& checks) {
    if (!given(checks, status, "status")) return;
    const live::Stream& stream = engine.stream();
    const Vector<double>& quality = engine.output().quality;
    *status = {static_cast<int32_t>(stream.state()),
               engine.time(),
               stream.fetal_rate(),
               stream.maternal_rate(),
               quality.size(),
               quality.data()};
  });
}

fecg_status fecg_monitor_get_details(const fecg_monitor* monitor, fecg_monitor_details* details) {
  return with(monitor, [&](const live::Engine& engine, Checks& checks) {
    if (!given(checks, details, "details")) return;
    const std::optional<Reason> reason = engine.stream().reason();
    const MonitorMemory memory = engine.memory();
    *details = {reason ? static_cast<int32_t>(*reason) : int32_t{FECG_NO_REASON},
                reason ? describe(*reason) : "", memory.peak, memory.overflow};
  });
}

fecg_status fecg_monitor_get_labels(const fecg_monitor* monitor, fecg_labels* labels) {
  return with(monitor, [&](const live::Engine& engine, Checks& checks) {
    if (given(checks, labels, "labels")) *labels = view_labels(engine.output());
  });
}

void fecg_monitor_destroy(fecg_monitor* monitor) {
  if (!monitor) return;
  void* owned = monitor->owned;
  monitor->~fecg_monitor();
  ::operator delete(owned);
}
