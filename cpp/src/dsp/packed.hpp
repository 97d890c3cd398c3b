#pragma once

#include <cstdint>

#include "dsp/rows.hpp"

namespace fecg::dsp {

/// Finite rows, put by in half their memory. A value comes back to within 2⁻¹⁵ of the largest near
/// it, and a zero exactly.
class PackedRows {
 public:
  explicit PackedRows(const Rows& rows);

  /// What it takes from a pool.
  static std::size_t bytes(int rows, int length);

  Rows unpack(int margin) const;

 private:
  Rows steps_;  // what 1 stands for, in each run of each row
  int length_;
  UnsetVector<std::int16_t> values_;
};

}  // namespace fecg::dsp
