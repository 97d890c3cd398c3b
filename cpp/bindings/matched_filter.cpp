#include "common.hpp"

namespace fecg::bindings {

void bind_matched_filter(py::module_) {}

}  // namespace fecg::bindings
