#include "common.hpp"

PYBIND11_MODULE(FECG_MODULE, module, pybind11::mod_gil_not_used()) {
  using namespace fecg::bindings;
  module.attr("version") = FECG_VERSION;
  bind_baselines(module.def_submodule("baselines"));
  bind_detector(module.def_submodule("detector"));
  bind_dsp(module.def_submodule("dsp"));
  bind_gp(module.def_submodule("gp"));
  bind_matched_filter(module.def_submodule("matched_filter"));
  bind_monitor(module.def_submodule("monitor"));
  bind_separation(module.def_submodule("separation"));
  bind_tensor(module.def_submodule("tensor"));
  bind_text(module.def_submodule("text"));
  bind_waveform(module.def_submodule("waveform"));
}
