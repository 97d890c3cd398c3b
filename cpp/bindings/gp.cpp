#include "fecg/kernels/gp.hpp"

#include <pybind11/stl.h>

#include <optional>
#include <tuple>

#include "common.hpp"

namespace fecg::bindings {
namespace {

/// Any strides, so that overlapping windows of a signal are read in place.
using GpInputs = py::array_t<double, py::array::forcecast>;
using GpFactor = std::tuple<int, gp::Index, double, double>;
using GpKernel = std::vector<std::pair<double, std::vector<GpFactor>>>;

gp::Points gp_points(const GpInputs& array) {
  require(array.ndim() == 3, "inputs must be (points, channels, taps)");
  constexpr py::ssize_t size = sizeof(double);
  bool aligned = reinterpret_cast<std::uintptr_t>(array.data()) % alignof(double) == 0;
  for (int axis = 0; axis < 3; ++axis) {
    aligned &= array.shape(axis) < 2 || array.strides(axis) % size == 0;
  }
  require(aligned, "inputs must be aligned");
  return {array.data(),           array.shape(0),          array.shape(1),
          array.shape(2),         array.strides(0) / size, array.strides(1) / size,
          array.strides(2) / size};
}

std::vector<gp::Points> gp_points(const std::vector<GpInputs>& arrays) {
  std::vector<gp::Points> points;
  for (const GpInputs& array : arrays) points.push_back(gp_points(array));
  return points;
}

gp::Kernel gp_kernel(const GpKernel& terms) {
  gp::Kernel kernel;
  for (const auto& [variance, factors] : terms) {
    kernel.push_back({variance, {}});
    for (const auto& [family, taps, length, shape] : factors) {
      kernel.back().factors.push_back({static_cast<gp::Family>(family), taps, length, shape});
    }
  }
  return kernel;
}

gp::Model gp_model(const std::vector<GpKernel>& kernels, double noise) {
  gp::Model model{{}, noise};
  for (const GpKernel& kernel : kernels) model.kernels.push_back(gp_kernel(kernel));
  return model;
}

gp::Observations gp_observations(const std::vector<GpInputs>& inputs, const Array<double>& target) {
  gp::Observations seen{gp_points(inputs), target.data()};
  require(target.ndim() == 1 && !inputs.empty() && target.shape(0) == seen.inputs[0].count,
          "target must have one value for each point");
  return seen;
}

Array<double> gp_covariance(const GpKernel& terms, const GpInputs& rows, const GpInputs& columns,
                            unsigned threads) {
  const gp::Points a = gp_points(rows), b = gp_points(columns);
  Array<double> result({a.count, b.count});
  double* out = result.mutable_data();
  without_gil([&] { gp::covariance(gp_kernel(terms), a, b, out, interruptible(threads)); });
  return result;
}

py::tuple gp_cholesky(const Array<double>& matrix, unsigned threads) {
  require(matrix.ndim() == 2 && matrix.shape(0) == matrix.shape(1), "matrix must be square");
  const gp::Index n = matrix.shape(0);
  Array<double> factor = py::module_::import("numpy").attr("zeros")(py::make_tuple(n, n));
  double* out = factor.mutable_data();
  double jitter =
      without_gil([&] { return gp::cholesky(matrix.data(), n, out, interruptible(threads)); });
  return py::make_tuple(factor, jitter);
}

py::tuple gp_log_likelihood(const std::vector<GpKernel>& kernels, double noise,
                            const std::vector<GpInputs>& inputs, const Array<double>& target,
                            bool gradient, unsigned threads) {
  const gp::Observations seen = gp_observations(inputs, target);
  gp::Likelihood found = without_gil([&] {
    return gp::log_likelihood(gp_model(kernels, noise), seen, gradient, interruptible(threads));
  });
  return py::make_tuple(found.value, to_numpy(std::move(found.gradient)), found.jitter);
}

py::tuple gp_predict(const std::vector<GpKernel>& kernels, double noise,
                     const std::vector<GpInputs>& inputs, const Array<double>& target,
                     const std::vector<GpInputs>& at, bool deviation, bool centred,
                     std::optional<gp::Index> rank, double tolerance, unsigned threads) {
  const gp::Observations seen = gp_observations(inputs, target);
  const gp::Query query{gp_points(at), deviation, centred};
  const gp::Model model = gp_model(kernels, noise);
  const Execution execution = interruptible(threads);
  gp::Posterior found = without_gil([&] {
    return rank ? gp::predict_inducing(model, seen, query, *rank, tolerance, execution)
                : gp::predict_exact(model, seen, query, execution);
  });
  const std::vector<py::ssize_t> shape{static_cast<py::ssize_t>(at.size()), at[0].shape(0)};
  py::object spread = py::none();
  if (deviation) spread = to_numpy(std::move(found.deviation), shape);
  return py::make_tuple(to_numpy(std::move(found.mean), shape), spread, found.jitter, found.ranks);
}

py::array_t<std::int64_t> gp_alike(const Array<double>& points, int halvings) {
  require_rows(points);
  const gp::Index count = points.shape(0), columns = points.shape(1);
  auto rows = without_gil([&] { return gp::alike(points.data(), count, columns, halvings); });
  return to_numpy(std::move(rows), {py::ssize_t{1} << halvings, count >> halvings});
}

}  // namespace

void bind_gp(py::module_ module) {
  module.attr("MAX_EXACT_POINTS") = gp::kMaxExactPoints;
  module.attr("MAX_POINTS") = gp::kMaxPoints;
  module.attr("MAX_DIMENSIONS") = gp::kMaxDimensions;
  module.attr("MAX_PROCESSES") = gp::kMaxProcesses;
  module.attr("MAX_FACTORS") = gp::kMaxFactors;
  module.attr("MAX_RANK") = gp::kMaxRank;
  module.attr("MAX_MAGNITUDE") = gp::kMaxMagnitude;
  module.attr("MIN_SHAPE") = gp::kMinShape;
  module.attr("MAX_SHAPE") = gp::kMaxShape;
  module.def("covariance", &gp_covariance);
  module.def("cholesky", &gp_cholesky);
  module.def("log_likelihood", &gp_log_likelihood);
  module.def("alike", &gp_alike);
  module.def("predict", &gp_predict);
}

}  // namespace fecg::bindings
