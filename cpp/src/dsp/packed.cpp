#include "dsp/packed.hpp"

#include <cmath>

#include "dsp/vector.hpp"

namespace fecg::dsp {
namespace {

constexpr int kRun = 128;  // values that share a scale

int run_count(int length) { return (length + kRun - 1) / kRun; }

}  // namespace

std::size_t PackedRows::bytes(int rows, int length) {
  return Rows::bytes(rows, run_count(length), 0) +
         Pool::footprint(sizeof(std::int16_t) * rows * length);
}

PackedRows::PackedRows(const Rows& rows)
    : steps_(rows.rows(), run_count(rows.length()), 0),
      length_(rows.length()),
      values_(static_cast<std::size_t>(rows.rows()) * length_) {
  std::int16_t* out = values_.data();
  for (int row = 0; row < rows.rows(); ++row) {
    for (int from = 0; from < length_; from += kRun) {
      const float* x = rows[row] + from;
      const int n = std::min(kRun, length_ - from);
      const float step = steps_[row][from / kRun] = max_abs(x, n) / INT16_MAX + 1e-30f;
      const float gain = 1 / step;
      for (int t = 0; t < n; ++t)
        *out++ = static_cast<std::int16_t>(x[t] * gain + std::copysign(0.5f, x[t]));
    }
  }
}

Rows PackedRows::unpack(int margin) const {
  Rows rows = Rows::unset(steps_.rows(), length_, margin);
  const std::int16_t* in = values_.data();
  for (int row = 0; row < rows.rows(); ++row) {
    for (int from = 0; from < length_; from += kRun) {
      const float step = steps_[row][from / kRun];
      float* x = rows[row] + from;
      for (int t = 0, n = std::min(kRun, length_ - from); t < n; ++t) x[t] = step * *in++;
    }
  }
  return rows;
}

}  // namespace fecg::dsp
