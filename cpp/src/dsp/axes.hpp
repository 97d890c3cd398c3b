#pragma once

#include "dsp/rows.hpp"

namespace fecg::dsp {

struct Axes {
  Vector<float> variances;  ///< Largest first.
  Rows directions;          ///< One unit vector a row; zero where there is no variance.
};

/// The eigenpairs of Σ weight(t) x(t) x(t)' over all of `parts`, whose rows are the coordinates.
/// It uses Jacobi rotations because Eigen's solver takes from the heap, which a monitor may not.
Axes principal_axes(std::initializer_list<const Rows*> parts, const Vector<float>& weight);

}  // namespace fecg::dsp
