#include "fecg/kernels/matched_filter.hpp"

#include "common.hpp"
#include "dsp/running_median.hpp"

namespace fecg::bindings {
namespace {

/// Binds either view of the bank: they take the same arguments.
template <auto kernel>
py::array_t<float> run_bank(const Array<double>& signal, double fs, const Marks& intervals,
                            unsigned threads) {
  const std::vector<std::int64_t> steps = to_vector(intervals);
  return to_numpy(without_gil(
      [&] { return kernel(signal.data(), signal.size(), fs, steps, interruptible(threads)); }));
}

py::array_t<std::int64_t> run_track_path(const Array<double>& plane, double penalty) {
  require(plane.ndim() == 2, "plane has ", plane.ndim(), " axes; it must be (epochs, intervals)");
  const std::size_t rows = plane.shape(0), columns = plane.shape(1);
  return to_numpy(without_gil([&] {
    return matched_filter::track_path(plane.data(), rows, columns, penalty, interruptible(1));
  }));
}

py::array_t<std::int64_t> run_candidates(const Array<float>& fraction, const Marks& intervals,
                                         double fs) {
  const std::vector<std::int64_t> steps = to_vector(intervals);
  return to_numpy(without_gil(
      [&] { return matched_filter::candidates(fraction.data(), fraction.size(), fs, steps); }));
}

py::array_t<std::int64_t> run_choose_alternatives(const Array<double>& times,
                                                  const Array<double>& merits, double penalty,
                                                  double cap) {
  require(times.ndim() == 2 && merits.size() == times.size(),
          "times and merits must both be (beats, alternatives)");
  const std::size_t beats = times.shape(0), alternatives = times.shape(1);
  return to_numpy(without_gil([&] {
    return matched_filter::choose_alternatives(times.data(), merits.data(), beats, alternatives,
                                               penalty, cap, interruptible(1));
  }));
}

py::array_t<double> run_running_median(const Array<double>& signals, std::uint16_t half) {
  require_rows(signals);
  const std::size_t rows = signals.shape(0), n = signals.shape(1);
  py::array_t<double> medians({rows, n});
  double* out = medians.mutable_data();
  {
    const py::gil_scoped_release released;
    const Execution execution = interruptible(1);
    for (std::size_t row = 0; row < rows; ++row) {
      dsp::running_median(signals.data() + row * n, out + row * n, n, half, execution);
    }
  }
  return medians;
}

py::array_t<double> run_beat_heights(const Array<double>& signals, std::size_t step, double rate,
                                     const Marks& marks) {
  require_rows(signals);
  const std::size_t leads = signals.shape(0), samples = signals.shape(1);
  return to_numpy(without_gil([&] {
    return matched_filter::beat_heights(signals.data(), leads, samples, step, rate,
                                        to_vector(marks));
  }));
}

py::array_t<double> run_without_mother(const Array<double>& signals, double fs, const Marks& marks,
                                       const Array<bool>& usable, bool robust) {
  require_rows(signals);
  require(usable.size() == signals.size(), "usable must have the shape of signals");
  const std::size_t leads = signals.shape(0), n = signals.shape(1);
  py::array_t<double> residue({leads, n}, signals.data());
  double* out = residue.mutable_data();
  const std::vector<std::int64_t> beats = to_vector(marks);
  without_gil([&] {
    const Execution execution = interruptible(1);
    for (std::size_t at = 0; at < leads * n; at += n) {
      execution.poll();
      matched_filter::cancel_mother(out + at, usable.data() + at, n, fs, beats, robust);
    }
  });
  return residue;
}

}  // namespace

void bind_matched_filter(py::module_ module) {
  module.def("without_mother", run_without_mother);
  module.def("filter_bank", run_bank<matched_filter::filter_bank>);
  module.def("relative_fraction", run_bank<matched_filter::relative_fraction>);
  module.def("track_path", run_track_path);
  module.def("candidates", run_candidates);
  module.def("choose_alternatives", run_choose_alternatives);
  module.def("beat_heights", run_beat_heights);
  module.def("running_median", run_running_median);
}

}  // namespace fecg::bindings
