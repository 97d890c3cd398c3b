#include "fecg/monitor.hpp"

#include <atomic>

#include "common.hpp"
#include "labels.hpp"

namespace fecg::bindings {
namespace {

py::array_t<double> copy_of_list(const std::vector<double>& values) {
  return py::array_t<double>(static_cast<py::ssize_t>(values.size()), values.data());
}

// No GIL is held during a push, so a second thread could enter; it is turned away.
class GuardedMonitor {
 public:
  GuardedMonitor(double fs, const py::iterable& roles, double delay, double min_confidence)
      : monitor_(fs, py::len(roles), {to_roles(roles), delay, min_confidence}) {}

  py::tuple push(py::array array) {
    const Signals block = view_signals(array);
    return run([&]() -> const Beats& { return monitor_.push(block); });
  }

  py::tuple push_lost(std::size_t samples) {
    return run([&]() -> const Beats& { return monitor_.push_lost(samples); });
  }

  py::tuple flush() {
    return run([&]() -> const Beats& { return monitor_.flush(); });
  }

  struct Release {
    std::atomic<bool>* busy;
    void operator()(Monitor*) const { *busy = false; }
  };

  /// The monitor, which is this thread's for as long as the result lives.
  std::unique_ptr<Monitor, Release> claim() {
    if (busy_.exchange(true))
      throw std::runtime_error(
          "this monitor is in use on another thread; give each thread its own");
    return {&monitor_, Release{&busy_}};
  }

 private:
  template <class Action>
  py::tuple run(const Action& action) {
    const auto claimed = claim();
    const Beats& beats = without_gil(action);
    return py::make_tuple(copy_of_list(beats.fetal_times), copy_of_list(beats.confidence),
                          copy_of_list(beats.preceding_intervals),
                          copy_of_list(beats.maternal_times), to_letters(beats.labels),
                          copy_of_list(beats.timing_error));
  }

  Monitor monitor_;
  std::atomic<bool> busy_ = false;
};

}  // namespace

void bind_monitor(py::module_ module) {
  module.attr("DEFAULT_DELAY") = kDefaultDelay;
  py::class_<GuardedMonitor>(module, "Monitor", py::module_local())
      .def(py::init<double, const py::iterable&, double, double>())
      .def("push", &GuardedMonitor::push)
      .def("push_lost", &GuardedMonitor::push_lost)
      .def("set_lead_off", [](GuardedMonitor& self, std::size_t channel,
                              bool off) { self.claim()->set_lead_off(channel, off); })
      .def("reason",
           [](GuardedMonitor& self) {
             const std::optional<Reason> reason = self.claim()->reason();
             return reason ? describe(*reason) : "";
           })
      .def("memory",
           [](GuardedMonitor& self) {
             const MonitorMemory memory = self.claim()->memory();
             return py::make_tuple(memory.size, memory.peak, memory.overflow);
           })
      .def("flush", &GuardedMonitor::flush)
      .def("reset", [](GuardedMonitor& self) { self.claim()->reset(); })
      .def("status", [](GuardedMonitor& self) {
        const auto claimed = self.claim();
        const Monitor& monitor = *claimed;
        return py::make_tuple(static_cast<int>(monitor.state()), monitor.time(),
                              monitor.fetal_rate(), monitor.maternal_rate(),
                              copy_of_list(monitor.lead_quality()));
      });
}

}  // namespace fecg::bindings
