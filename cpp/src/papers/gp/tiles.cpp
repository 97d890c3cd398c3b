#include "papers/gp/tiles.hpp"

#include <cmath>

#ifdef __linux__
#include <sys/mman.h>
#endif

#include "papers/gp/micro_kernel.hpp"
#include "support/parallel.hpp"
#include "support/require.hpp"

namespace fecg::gp {
namespace {

using simd::Panel;
using simd::Strip;

// Jitter, relative to the mean of the diagonal: from just above rounding error to where the
// matrix is plainly not a covariance.
constexpr double kLeastJitter = 1e-12;
constexpr int kJitterSteps = 9;
// Of the diagonal. A whole row of such entries sums to less than one rounding error.
constexpr double kNegligible = 1e-20;

constexpr std::size_t kCacheLine = 64, kHugePage = 2 << 20;  // bytes

/// Asking for tiles ahead saves a tenth of an extraction by the exact solver.
EIGEN_ALWAYS_INLINE void prefetch_tile(const double* tile) { dsp::prefetch(tile, 1, 0, kTileSize); }

/// The strides are those between columns.
void transpose_tile(const double* from, Index from_stride, double* to, Index to_stride) {
  constexpr int kSide = dsp::kWide<double>;
  using Line = Eigen::Matrix<double, kSide, 1>;
  for (int j = 0; j < kTile; j += kSide) {
    for (int i = 0; i < kTile; i += kSide) {
      Eigen::Matrix<double, kSide, kSide> square;  // transposed by shuffles, in registers
      for (int k = 0; k < kSide; ++k) square.col(k) = Line::Map(from + (j + k) * from_stride + i);
      dsp::transpose(square);
      for (int k = 0; k < kSide; ++k) Line::Map(to + (i + k) * to_stride + j) = square.col(k);
    }
  }
}

/// One tile c -= a bᵀ, where a and b are `depth` tiles of a row.
void subtract_tile_product(double* c, const double* a, const double* b, Index depth) {
  prefetch_tile(c);
  for (int row = 0; row < kTile; row += Strip::kRows) {
    for (int column = 0; column < kTile; column += Panel::kColumns) {
      const Panel panel(a + row, b + column, depth * kTile);
#pragma GCC unroll 8
      for (int k = 0; k < Panel::kColumns; ++k) {
        double* out = c + (column + k) * kTile + row;
        Strip::load(out).minus(panel.sums[k]).store(out);
      }
    }
  }
}

/// Solves for the tile that follows `depth` solved ones of x, where l runs up to its diagonal.
void solve_tile(double* x, const double* l, Index depth, const double* reciprocals) {
  prefetch_tile(x + depth * kTileSize);
  for (int row = 0; row < kTile; row += Strip::kRows) {
    for (int column = 0; column < kTile; column += Panel::kColumns) {
      const Index known = depth * kTile + column;
      Panel panel(x + row, l + column, known);
#pragma GCC unroll 8
      for (int k = 0; k < Panel::kColumns; ++k) {
        double* out = x + (known + k) * kTile + row;
        const Strip solved = Strip::load(out).minus(panel.sums[k]).times(reciprocals[column + k]);
        solved.store(out);
#pragma GCC unroll 8
        for (int later = k + 1; later < Panel::kColumns; ++later) {
          panel.sums[later].add_product(solved, l[(known + k) * kTile + column + later]);
        }
      }
    }
  }
}

/// Solves for X(rows, j), given that the columns before `first` are already taken out of it.
void solve_column(TileMatrix& x, Span rows, Index j, Index first, const TileMatrix& lower) {
  const Eigen::Array<double, kTile, 1> reciprocals = lower(j, j).matrix().diagonal().cwiseInverse();
  for (Index i = rows.begin; i < rows.end; ++i) {
    const Index from = std::max({first, x.stored(i).begin, lower.stored(j).begin});
    if (from <= j)
      solve_tile(x(i, from).data(), lower(j, from).data(), j - from, reciprocals.data());
  }
}

/// Starts each row at its first tile that matters.
void find_envelope(TileMatrix& a) {
  std::vector<double> scales(a.rows());
  for (Index i = 0; i < a.rows(); ++i) {
    scales[i] = std::sqrt(a(i, i).matrix().diagonal().minCoeff());
    Index j = 0;
    while (j < i && a(i, j).abs().maxCoeff() < kNegligible * scales[i] * scales[j]) ++j;
    a.start_at(i, j);
  }
}

bool factorise_tile(TileView tile) {
  for (int k = 0; k < kTile; ++k) {
    if (!(tile(k, k) > 0 && std::isfinite(tile(k, k)))) return false;
    for (int above = 0; above < k; ++above) tile(above, k) = 0;
    tile.col(k) /= std::sqrt(tile(k, k));
    for (int later = k + 1; later < kTile; ++later) {
      tile.col(later) -= tile.col(k) * double{tile(later, k)};
    }
  }
  return true;
}

bool factorise_in_place(TileMatrix& a, const Execution& execution) {
  for (Index first = 0; first < a.rows(); first += kBlock) {
    const Span block{first, std::min(first + kBlock, a.rows())}, below{block.end, a.rows()};
    for (Index j = block.begin; j < block.end; ++j) {
      const Index from = std::max(first, a.stored(j).begin);
      subtract_tile_product(a(j, j).data(), a(j, from).data(), a(j, from).data(), j - from);
      if (!factorise_tile(a(j, j))) return false;
      solve_column(a, {j + 1, block.end}, j, first, a);
    }
    for_blocks(below, execution, [&](Span rows) {
      for (Index j = block.begin; j < block.end; ++j) solve_column(a, rows, j, first, a);
    });
    for_blocks(below, execution, [&](Span rows) { subtract_product(a, a, a, rows, below, block); });
  }
  return true;
}

}  // namespace

TileMatrix::TileMatrix(Index rows, Index columns, Shape shape)
    : columns_(columns), shape_(shape), origins_(rows), firsts_(rows) {
  Index tiles = 0;
  for (Index i = 0; i < rows; ++i) {
    firsts_[i] = shape == Shape::kUpper ? i : 0;
    origins_[i] = tiles - stored(i).begin;
    tiles += stored(i).end - stored(i).begin;
  }
  size_ = tiles * kTileSize;
  const std::size_t bytes = size_ * sizeof(double);
  const std::size_t alignment = bytes >= 2 * kHugePage ? kHugePage : kCacheLine;
  std::size_t room = bytes + alignment;
  storage_.reset(new double[room / sizeof(double)]);
  void* start = storage_.get();
  values_ = static_cast<double*>(std::align(alignment, bytes, start, room));
#ifdef MADV_HUGEPAGE
  // Touching a matrix for the first time, small page by small page, costs as much as filling it.
  if (alignment == kHugePage) madvise(values_, bytes, MADV_HUGEPAGE);
#endif
}

void for_blocks(Span rows, const Execution& execution, const std::function<void(Span)>& task) {
  const Index blocks = (rows.end - rows.begin + kBlock - 1) / kBlock;
  dsp::parallel_for(blocks, execution, [&](std::size_t index, unsigned) {
    const Index begin = rows.begin + (blocks - 1 - static_cast<Index>(index)) * kBlock;
    task({begin, std::min(begin + kBlock, rows.end)});
  });
}

void subtract_product(TileMatrix& c, const TileMatrix& a, const TileMatrix& b, Span rows,
                      Span columns, Span depth) {
  columns.end = std::min(columns.end, c.stored(rows.end - 1).end);
  for (Index k = depth.begin; k < depth.end; k += kBlock) {
    const Index end = std::min(k + kBlock, depth.end);
    for (Index j = columns.begin; j < columns.end; ++j) {
      for (Index i = rows.begin; i < rows.end; ++i) {
        const Index begin = std::max({k, a.stored(i).begin, b.stored(j).begin});
        // The next row of B would come from memory all at once; this fetches a tile at a time.
        const Index ahead = k + i - rows.begin;
        if (j + 1 < columns.end && ahead < end && ahead >= b.stored(j + 1).begin) {
          prefetch_tile(b(j + 1, ahead).data());
        }
        if (j < c.stored(i).begin || j >= c.stored(i).end || begin >= end) continue;
        subtract_tile_product(c(i, j).data(), a(i, begin).data(), b(j, begin).data(), end - begin);
      }
    }
  }
}

void solve_rows(TileMatrix& x, Span rows, const TileMatrix& lower) {
  for (Index first = x.stored(rows.begin).begin; first < lower.rows(); first += kBlock) {
    const Span block{first, std::min(first + kBlock, lower.rows())};
    for (Index j = block.begin; j < block.end; ++j) solve_column(x, rows, j, first, lower);
    subtract_product(x, x, lower, rows, {block.end, lower.rows()}, block);
  }
}

Vector multiply(const TileMatrix& a, const Vector& x) {
  Vector product(a.rows() * kTile);
  for (Index i = 0; i < a.rows(); ++i) {
    Eigen::Array<double, kTile, 1> sum = Eigen::Array<double, kTile, 1>::Zero();
    for (Index j = a.stored(i).begin; j < a.stored(i).end; ++j) {
      for (int k = 0; k < kTile; ++k) sum += a(i, j).col(k) * x[j * kTile + k];
    }
    product.segment<kTile>(i * kTile) = sum;
  }
  return product;
}

Vector squared_row_norms(const TileMatrix& a) {
  Vector norms(a.rows() * kTile);
  for (Index i = 0; i < a.rows(); ++i) {
    Eigen::Array<double, kTile, 1> sum = Eigen::Array<double, kTile, 1>::Zero();
    for (Index j = a.stored(i).begin; j < a.stored(i).end; ++j) {
      for (int k = 0; k < kTile; ++k) sum += a(i, j).col(k).square();
    }
    norms.segment<kTile>(i * kTile) = sum;
  }
  return norms;
}

Vector solve_lower(const TileMatrix& lower, Vector x) {
  for (Index i = 0; i < lower.rows(); ++i) {
    Eigen::Array<double, kTile, 1> rest = x.segment<kTile>(i * kTile);
    for (Index j = lower.stored(i).begin; j <= i; ++j) {
      for (int k = 0; k < kTile; ++k) {
        if (j == i) x[i * kTile + k] = rest[k] / lower(i, i)(k, k);
        rest -= lower(i, j).col(k) * x[j * kTile + k];
      }
    }
  }
  return x;
}

Vector solve_upper(const TileMatrix& lower, Vector x) {
  for (Index i = lower.rows() - 1; i >= 0; --i) {
    Eigen::Array<double, kTile, 1> solved = Eigen::Array<double, kTile, 1>::Zero();
    for (int k = kTile - 1; k >= 0; --k) {
      solved[k] = (x[i * kTile + k] - (lower(i, i).col(k) * solved).sum()) / lower(i, i)(k, k);
    }
    x.segment<kTile>(i * kTile) = solved;
    for (Index j = lower.stored(i).begin; j < i; ++j) {
      for (int k = 0; k < kTile; ++k) x[j * kTile + k] -= (lower(i, j).col(k) * solved).sum();
    }
  }
  return x;
}

void clear_padding(TileView tile, Index rows, Index columns) {
  if (rows < kTile) tile.bottomRows(kTile - rows).setZero();
  if (columns < kTile) tile.rightCols(kTile - columns).setZero();
}

Cholesky factorise(Index n, const std::function<void(Index, Index, TileView)>& fill,
                   const Execution& execution) {
  Cholesky result{TileMatrix(tiles_for(n), tiles_for(n), Shape::kLower), 0};
  TileMatrix& a = result.lower;
  for (int step = 0;; ++step) {
    for_blocks({0, a.rows()}, execution, [&](Span rows) {
      for (Index i = rows.begin; i < rows.end; ++i) {
        for (Index j = 0; j <= i; ++j) {
          fill(i, j, a(i, j));
          clear_padding(a(i, j), filled(n, i), filled(n, j));
        }
      }
    });
    double mean = 0;
    for (Index k = 0; k < a.rows() * kTile; ++k) {
      double& entry = a(k / kTile, k / kTile)(k % kTile, k % kTile);
      mean += entry / static_cast<double>(n);
      entry += k < n ? result.jitter : 1;
    }
    find_envelope(a);
    if (factorise_in_place(a, execution)) return result;
    require(step < kJitterSteps && mean > 0, "the matrix is not positive definite, even with ",
            result.jitter, " added to its diagonal");
    result.jitter = mean * kLeastJitter * std::pow(10.0, step);
  }
}

double cholesky(const double* matrix, Index n, double* factor, const Execution& execution) {
  require(n >= 1 && n <= kMaxExactPoints, "matrix has ", n, " rows; it must have 1 to ",
          kMaxExactPoints);
  const auto copy_in = [&](Index i, Index j, TileView tile) {
    const double* corner = matrix + (i * n + j) * kTile;
    if (j < i && filled(n, i) == kTile) {
      transpose_tile(corner, n, tile.data(), kTile);
    } else {
      tile.setZero();
      for (Index r = 0; r < filled(n, i); ++r) {
        for (Index k = 0; k < (i == j ? r + 1 : kTile); ++k) tile(r, k) = corner[r * n + k];
      }
    }
    require((tile * 0).sum() == 0, "matrix holds NaN or infinity; it must be finite");
  };
  const Cholesky found = factorise(n, copy_in, execution);
  for_blocks({0, found.lower.rows()}, execution, [&](Span rows) {
    const Tile zero = Tile::Zero();
    for (Index i = rows.begin; i < rows.end; ++i) {
      for (Index j = 0; j <= i; ++j) {
        const double* tile =
            j < found.lower.stored(i).begin ? zero.data() : found.lower(i, j).data();
        double* corner = factor + (i * n + j) * kTile;
        if (j < i && filled(n, i) == kTile) {
          transpose_tile(tile, kTile, corner, n);
          continue;
        }
        for (Index r = 0; r < filled(n, i); ++r) {
          for (Index k = 0; k < (i == j ? r + 1 : kTile); ++k)
            corner[r * n + k] = tile[k * kTile + r];
        }
      }
    }
  });
  return found.jitter;
}

}  // namespace fecg::gp
