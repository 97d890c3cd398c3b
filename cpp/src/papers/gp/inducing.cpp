// The fully independent training conditional (FITC). Each process is carried by a few of its own
// points Z, as features φ(x) = L⁻¹ K(Z, x) with L Lᵀ = K(Z, Z). The variance that they leave
// unexplained at a point counts as noise there, so an artefact in a reference is weighted down.

#include <cmath>

#include "papers/gp/problem.hpp"
#include "support/require.hpp"

namespace fecg::gp {
namespace {

constexpr Index kCandidatesPerRank = 8;         // enough to hold the rare points, those in a QRS
constexpr double kGolden = 0.6180339887498949;  // its multiples fall in step with no rhythm
constexpr double kResolution = 1e-10;  // of the prior variance; a smaller remainder is rounding
constexpr double kLeastPivot = 0.05;   // of the mean remainder; a smaller pivot is a near copy
constexpr Index kDraws = 12;           // pivots at a time
static_assert(kTile % kDraws == 0);
constexpr Index kBatch = 8 * kChunk;  // points whose features are held at once

double golden_fraction(Index k) { return std::fmod(static_cast<double>(k + 1) * kGolden, 1.0); }

/// One observed point from each of `count` equal stretches.
std::vector<Index> spread_rows(const Problem& problem, Index count) {
  std::vector<Index> rows(count);
  for (Index k = 0; k < count; ++k) {
    const auto edge = [&](long long at) { return at * problem.count() / count; };
    const auto within = static_cast<Index>(golden_fraction(k) * (edge(k + 1) - edge(k)));
    rows[k] = problem.rows[edge(k) + within];
  }
  return rows;
}

/// Indices drawn in proportion to `weights`, by systematic sampling.
std::array<Index, kDraws> draw(const Vector& weights, Index count, Index round) {
  std::array<Index, kDraws> drawn;
  const double step = weights.sum() / kDraws;
  double passed = weights[0];
  for (Index k = 0, i = 0; k < kDraws; ++k) {
    while (i + 1 < count && passed <= (k + golden_fraction(round)) * step) passed += weights[++i];
    drawn[k] = i;
  }
  return drawn;
}

/// The same tiles, with room for more in each row.
TileMatrix widened(const TileMatrix& matrix, Index columns) {
  TileMatrix wider(matrix.rows(), columns);
  for (Index i = 0; i < matrix.rows(); ++i)
    std::copy_n(matrix(i, 0).data(), matrix.columns() * kTileSize, wider(i, 0).data());
  return wider;
}

/// Inducing points by a partial Cholesky factorisation that draws its pivots, a few at a time, in
/// proportion to the variance still unexplained. Taking the largest would chase outliers.
PackedPoints choose_points(const Problem& problem, Index process, Index rank, double tolerance,
                           const Execution& execution) {
  const Covariance& kernel = problem.covariances[process];
  const Points& inputs = problem.observations.inputs[process];
  const Index count = std::min(problem.count(), kCandidatesPerRank * rank);
  const std::vector<Index> rows = spread_rows(problem, count);
  const PackedPoints candidates(inputs, rows.data(), count);
  const Index tiles = candidates.tiles(),
              rounds = 2 * ((rank + kDraws - 1) / kDraws);  // some are refused
  // A process far under the noise still shows in thousands of points, so it must be resolved too.
  const double enough = std::max(tolerance * std::min(problem.noise, kernel.variance()),
                                 kResolution * kernel.variance());

  // Most processes need a small share of `rank`, and fresh memory is slow, so the factor grows.
  TileMatrix factor(tiles, 2), pivot_rows(1, tiles_for(rounds * kDraws));
  pivot_rows.set_zero();
  Vector remainder = Vector::Zero(tiles * kTile);
  remainder.head(count).setConstant(kernel.variance());
  std::vector<Index> chosen;
  const auto full = [&] { return static_cast<Index>(chosen.size()) == rank; };
  for (Index round = 0; round < rounds && !full(); ++round) {
    if (execution.poll) execution.poll();
    const double mean = remainder.sum() / count;
    if (round > 0 && mean <= enough) break;
    const std::array<Index, kDraws> drawn = draw(remainder, count, round);
    const Index known = round * kDraws, depth = tiles_for(known), own = known / kTile;
    if (own == factor.columns()) factor = widened(factor, std::min(2 * own, pivot_rows.columns()));
    std::array<Index, kDraws> drawn_rows;
    for (Index k = 0; k < kDraws; ++k) {
      drawn_rows[k] = rows[drawn[k]];
      for (Index j = 0; j < depth; ++j) {
        pivot_rows(0, j).row(k) = factor(drawn[k] / kTile, j).row(drawn[k] % kTile);
      }
    }
    TileMatrix fresh = kernel.between(candidates, PackedPoints(inputs, drawn_rows.data(), kDraws));
    subtract_product(fresh, factor, pivot_rows, {0, tiles}, {0, 1}, {0, depth});
    for (Index i = 0; i < tiles && own == depth; ++i) factor(i, own).setZero();
    for (Index k = 0; k < kDraws; ++k) {
      const auto entry = [&](Index of) {
        return fresh(drawn[of] / kTile, 0)(drawn[of] % kTile, k);
      };
      const bool taken = entry(k) > kLeastPivot * mean && !full();
      const double scale = taken ? 1 / std::sqrt(entry(k)) : 0;
      if (taken) chosen.push_back(drawn_rows[k]);
      std::array<double, kDraws> shares;
      for (Index later = k + 1; later < kDraws; ++later) shares[later] = entry(later) * scale;
      for (Index i = 0; i < tiles && taken; ++i) {
        TileView tile = fresh(i, 0);
        const Eigen::Array<double, kTile, 1> column = tile.col(k) * scale;
        factor(i, own).col(known % kTile + k) = column;
        auto left = remainder.segment<kTile>(i * kTile).array();
        left = (left - column.square()).max(0.0);
        for (Index later = k + 1; later < kDraws; ++later)
          tile.col(later) -= shares[later] * column;
      }
    }
  }
  return PackedPoints(inputs, chosen.data(), static_cast<Index>(chosen.size()));
}

/// The inducing points of one process, and where its features lie among those of all.
struct Basis {
  PackedPoints points;
  Cholesky factor;
  Index first_tile;
};

Basis make_basis(const Covariance& kernel, PackedPoints points, Index first_tile,
                 const Execution& execution) {
  const auto assemble = [&](Index i, Index j, TileView tile) {
    tile.setZero();
    kernel.add(points.tile(i), points.tile(j), tile);
  };
  Cholesky factor = factorise(points.count(), assemble, execution);
  return {std::move(points), std::move(factor), first_tile};
}

/// Turns rows of K(x, Z) into features, and returns the variance that they leave unexplained.
Vector to_features(TileMatrix& k, const Covariance& kernel, const Basis& basis) {
  solve_rows(k, {0, k.rows()}, basis.factor.lower);
  return (kernel.variance() - squared_row_norms(k).array()).max(0.0);
}

/// The sums over the observed points, where Λ is the noise and unexplained variance of each.
struct Sums {
  TileMatrix negated_gram;  ///< −Φᵀ Λ⁻¹ Φ
  Vector projection;        ///< Φᵀ Λ⁻¹ y
  Vector mean;              ///< The mean row of Φ.
};

Sums accumulate(const Problem& problem, const std::vector<Basis>& bases, Index width,
                const Execution& execution) {
  Sums sums{TileMatrix(width, width, Shape::kLower), Vector::Zero(width * kTile),
            Vector::Zero(width * kTile)};
  sums.negated_gram.set_zero();
  double noise = problem.noise;
  for (const Covariance& k : problem.covariances) {
    noise = std::max(noise, kResolution * k.variance());
  }
  for (Index start = 0; start < problem.count(); start += kBatch) {
    const Index size = std::min(kBatch, problem.count() - start), tiles = tiles_for(size);
    TileMatrix scaled(width, tiles);  // (Λ^-½ Φ)ᵀ
    Vector spread(tiles * kTile);     // Λ^½
    for_blocks({0, tiles}, execution, [&](Span chunk) {
      const Index first = chunk.begin * kTile, count = std::min(kChunk, size - first);
      Vector variance = Vector::Constant(tiles_for(count) * kTile, noise);
      std::vector<TileMatrix> features;
      for (Index p = 0; p < problem.processes(); ++p) {
        const Covariance& kernel = problem.covariances[p];
        features.push_back(kernel.between(problem.pack(p, start + first, count), bases[p].points));
        variance += to_features(features.back(), kernel, bases[p]);
      }
      spread.segment(first, variance.size()) = variance.cwiseSqrt();
      for (Index i = chunk.begin; i < chunk.end; ++i) {
        const Tile weights = spread.segment<kTile>(i * kTile).cwiseInverse().replicate<1, kTile>();
        for (Index p = 0; p < problem.processes(); ++p) {
          for (Index j = 0; j < features[p].columns(); ++j) {
            const Tile weighted = features[p](i - chunk.begin, j) * weights;
            scaled(bases[p].first_tile + j, i) = weighted.transpose();
          }
        }
      }
    });
    for_blocks({0, width}, execution, [&](Span rows) {
      subtract_product(sums.negated_gram, scaled, scaled, rows, {0, width}, {0, tiles});
    });
    sums.projection += multiply(scaled, problem.target(start, size).cwiseQuotient(spread));
    sums.mean += multiply(scaled, spread / static_cast<double>(problem.count()));
  }
  return sums;
}

}  // namespace

Posterior predict_inducing(const Model& model, const Observations& seen, const Query& query,
                           Index rank, double tolerance, const Execution& execution) {
  require(rank >= 1 && rank <= kMaxRank, "rank is ", rank, "; it must be from 1 to ", kMaxRank);
  require(tolerance >= 0 && tolerance <= 1, "tolerance is ", tolerance, "; it must be from 0 to 1");
  const Problem problem(model, seen);
  check(query, problem);

  std::vector<Basis> bases;
  Index width = 0;
  for (Index p = 0; p < problem.processes(); ++p) {
    PackedPoints points = choose_points(problem, p, rank, tolerance, execution);
    bases.push_back(make_basis(problem.covariances[p], std::move(points), width, execution));
    width += bases.back().points.tiles();
  }
  const Sums sums = accumulate(problem, bases, width, execution);
  const auto assemble = [&](Index i, Index j, TileView tile) {
    tile = -sums.negated_gram(i, j);
    if (i == j) tile.matrix().diagonal().array() += 1;
  };
  const Cholesky precision = factorise(width * kTile, assemble, execution);
  const Vector weights =
      solve_upper(precision.lower, solve_lower(precision.lower, sums.projection));

  std::vector<Conditioned> processes;
  double jitter = 0;
  for (Index p = 0; p < problem.processes(); ++p) {
    const Basis& basis = bases[p];
    const Index first = basis.first_tile * kTile, size = basis.points.tiles() * kTile;
    const Vector own = weights.segment(first, size);
    const Vector centre = sums.mean.segment(first, size) * (query.centred ? 1.0 : 0.0);
    const auto variance = [&, p, centre](TileMatrix& k) -> Vector {
      const Vector unexplained = to_features(k, problem.covariances[p], bases[p]);
      subtract_from_rows(k, centre);
      TileMatrix all(k.rows(), width);
      all.set_zero();
      for (Index i = 0; i < k.rows(); ++i) {
        for (Index j = 0; j < k.columns(); ++j) all(i, bases[p].first_tile + j) = k(i, j);
      }
      solve_rows(all, {0, all.rows()}, precision.lower);
      return unexplained + squared_row_norms(all);
    };
    processes.push_back(
        {basis.points, solve_upper(basis.factor.lower, own), centre.dot(own), variance});
    jitter = std::max(jitter, basis.factor.jitter);
  }
  return answer(query, problem, processes, jitter, execution);
}

}  // namespace fecg::gp
