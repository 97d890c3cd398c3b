#include "common.hpp"

namespace fecg::bindings {

void bind_detector(py::module_) {}

}  // namespace fecg::bindings
