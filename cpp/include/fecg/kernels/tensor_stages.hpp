#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "fecg/execution.hpp"
#include "fecg/kernels/tensor.hpp"

// The stages around the decomposition in Niknazar, Rivet and Jutten (2013), "Fetal QRS Complex
// Detection Based on Three-Way Tensor Decomposition". Lengths and positions are in samples, and
// signals are finite. Bad arguments throw std::invalid_argument.
namespace fecg::tensor {

/// Row-major leads × samples, which count as zero outside their ends.
struct Leads {
  const double* data;
  std::size_t count, samples;

  const double* row(std::size_t lead) const { return data + lead * samples; }
};

using Marks = std::vector<std::int64_t>;

/// Divides one lead by its typical peak (the median of the largest magnitudes of its blocks that
/// are not silent), clips it to ±limit, and returns that peak.
double level(double* lead, std::size_t samples, std::size_t block, double limit);

/// For each whole group of `step` samples, the sum over leads of e / (1 + e / knee), where e is the
/// lead's mean square there; then the mean of that over 2 half + 1 groups.
std::vector<double> energy(Leads leads, std::size_t step, std::size_t half, double knee);

/// The shortest lag from `shortest` to `longest` at which the autocorrelation has a peak at least
/// half as tall as its tallest there; `longest` if it has none.
std::size_t period(const double* signal, std::size_t samples, std::size_t shortest,
                   std::size_t longest);

/// The samples at which sign × signal is positive and the largest within ±reach; the first of ties.
Marks peak_search(const double* signal, std::size_t samples, std::size_t reach, double sign = 1);

/// Each mark moved by up to ±reach, to where the leads best match their mean over ±half around the
/// marks.
Marks align(Leads leads, Marks marks, std::size_t half, std::size_t reach);

/// Writes the leads × starts × length tensor of the windows that begin at `starts`.
void beat_tensor(Leads leads, const Marks& starts, std::size_t length, double* tensor);

/// Writes the leads × samples signal whose windows are those of the model A ∘ B ∘ C. Where windows
/// overlap the later one counts, and between them the signal is zero.
void reconstruct(const Factors& factors, const Marks& starts, std::size_t samples, double* signals,
                 const Execution& execution = {});

}  // namespace fecg::tensor
