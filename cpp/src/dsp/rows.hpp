#pragma once

#include <algorithm>
#include <cstddef>

#include "support/pool.hpp"

namespace fecg::dsp {

/// Rows of floats with zeros before and after each, so windows may overhang the ends unchecked.
class Rows {
 public:
  Rows() = default;
  Rows(int rows, int length, int margin) : Rows(rows, length, margin, Unset{}) { shift_rows(rows); }

  /// Only the margins are zeroed, for rows that are about to be written in full.
  static Rows unset(int rows, int length, int margin) {
    Rows made(rows, length, margin, Unset{});
    for (int row = 0; row < rows; ++row) {
      std::fill_n(made[row] - margin, margin, 0.0f);
      std::fill(made[row] + length, made[row] + (made.stride_ - margin), 0.0f);
    }
    return made;
  }

  /// What such rows take from a pool.
  static constexpr std::size_t bytes(int rows, int length, int margin) {
    return Pool::footprint(sizeof(float) * rows * stride_for(length, margin));
  }

  int rows() const { return rows_; }
  int length() const { return length_; }
  std::ptrdiff_t stride() const { return stride_; }
  float* operator[](int row) { return values_.data() + (row * stride_ + margin_ - first_); }
  const float* operator[](int row) const {
    return values_.data() + (row * stride_ + margin_ - first_);
  }

  /// Drops the first `count` values of each row, and moves the rest to the front.
  void shift(int count) {
    for (int row = 0; row < rows_; ++row) {
      float* x = (*this)[row] + first_;
      std::fill(std::copy(x + count, x + length_, x), x + length_, 0.0f);
    }
  }

  /// Drops the first `count` rows, and moves the rest up.
  void shift_rows(int count) {
    std::fill(std::copy(values_.begin() + count * stride_, values_.end(), values_.begin()),
              values_.end(), 0.0f);
  }

  /// The index of the first value held. Rows that follow a stream hold only its latest stretch.
  int first() const { return first_; }

  /// Holds zeros, up to `end`.
  void restart(int end) { shift_rows(rows_), first_ = end - length_; }

  /// Makes room up to `end`. If the oldest values must go for that, `spare` more go with them.
  void extend(int end, int spare) {
    const int lacking = end - (first_ + length_);
    if (lacking > 0) shift(std::min(lacking + spare, length_)), first_ += lacking + spare;
  }

  /// Takes `count` off every index.
  void renumber(int count) { first_ -= count; }

 private:
  struct Unset {};

  Rows(int rows, int length, int margin, Unset)
      : rows_(rows),
        length_(length),
        margin_(margin),
        stride_(stride_for(length, margin)),
        values_(static_cast<std::size_t>(rows) * stride_) {}

  static constexpr int stride_for(int length, int margin) {
    const int unit = length < 128 ? 8 : 16;  // long rows keep to cache lines
    return (length + 2 * margin + unit - 1) / unit * unit;
  }

  int rows_ = 0, length_ = 0, margin_ = 0, first_ = 0;
  std::ptrdiff_t stride_ = 0;
  UnsetVector<float> values_;
};

}  // namespace fecg::dsp
