#include "common.hpp"

namespace fecg::bindings {

void bind_tensor(py::module_) {}

}  // namespace fecg::bindings
