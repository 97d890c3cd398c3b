#include "common.hpp"

namespace fecg::bindings {

void bind_monitor(py::module_) {}

}  // namespace fecg::bindings
