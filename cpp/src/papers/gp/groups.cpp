#include <algorithm>
#include <utility>

#include "fecg/kernels/gp.hpp"
#include "support/require.hpp"

namespace fecg::gp {
namespace {

using Keyed = std::pair<double, Index>;  // a point's coordinate, and its row

/// The column that varies most among these rows.
Index widest(const double* points, Index columns, const Keyed* rows, Index count) {
  std::vector<double> sums(columns), squares(columns);
  const double* origin = points + rows[0].second * columns;  // keeps the squares from cancelling
  for (const Keyed* row = rows; row < rows + count; ++row) {
    const double* x = points + row->second * columns;
    for (Index c = 0; c < columns; ++c) {
      sums[c] += x[c] - origin[c], squares[c] += (x[c] - origin[c]) * (x[c] - origin[c]);
    }
  }
  for (Index c = 0; c < columns; ++c) squares[c] -= sums[c] * sums[c] / static_cast<double>(count);
  return std::max_element(squares.begin(), squares.end()) - squares.begin();
}

}  // namespace

std::vector<std::int64_t> alike(const double* points, Index count, Index columns, int halvings) {
  require(columns >= 1 && halvings >= 0 && halvings < 32 && count >> halvings >= 1, "cannot halve ",
          count, " points of ", columns, " columns ", halvings, " times");
  require(std::none_of(points, points + count * columns, [](double x) { return x != x; }),
          "the points hold NaN");
  const Index total = count >> halvings << halvings, least = total >> halvings;
  std::vector<Keyed> rows(total);
  for (Index i = 0; i < total; ++i) rows[i].second = i;
  for (Index size = total; size > least; size /= 2) {
    for (Keyed* group = rows.data(); group < rows.data() + total; group += size) {
      const Index column = widest(points, columns, group, size);
      for (Index i = 0; i < size; ++i) group[i].first = points[group[i].second * columns + column];
      std::nth_element(group, group + size / 2, group + size);
    }
  }
  std::vector<std::int64_t> groups(total);
  for (Index i = 0; i < total; ++i) groups[i] = rows[i].second;
  for (auto group = groups.begin(); group < groups.end(); group += least) {
    std::sort(group, group + least);
  }
  return groups;
}

}  // namespace fecg::gp
