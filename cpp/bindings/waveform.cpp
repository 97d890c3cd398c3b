#include "common.hpp"

namespace fecg::bindings {

void bind_waveform(py::module_) {}

}  // namespace fecg::bindings
