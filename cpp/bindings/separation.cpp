#include "common.hpp"

namespace fecg::bindings {

void bind_separation(py::module_) {}

}  // namespace fecg::bindings
