#include "common.hpp"

namespace fecg::bindings {

void bind_gp(py::module_) {}

}  // namespace fecg::bindings
