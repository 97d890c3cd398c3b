#include "papers/gp/covariance.hpp"

#include <cmath>
#include <cstdint>
#include <cstring>
#include <numeric>

#include "papers/gp/micro_kernel.hpp"
#include "support/require.hpp"

namespace fecg::gp {
namespace {

using simd::Strip;

// Correlations stop falling at e⁻⁸⁰, far under rounding error, because smaller ones breed
// denormal numbers, which many processors multiply a hundred times more slowly.
constexpr double kLargestDecay = 80;

/// out = start + the squared differences between two tiles of points over some dimensions. A null
/// `start` is zero.
void add_squared_distances(const double* a, const double* b, Span dimensions, const double* start,
                           double* out) {
  for (int row = 0; row < kTile; row += Strip::kRows) {
    for (int column = 0; column < kTile; column += 3) {
      const int at = column * kTile + row;
      Strip s0 = Strip::zero(), s1 = s0, s2 = s0;
      if (start) {
        s0 = Strip::load(start + at);
        s1 = Strip::load(start + at + kTile);
        s2 = Strip::load(start + at + 2 * kTile);
      }
      for (Index k = dimensions.begin; k < dimensions.end; ++k) {
        const Strip strip = Strip::load(a + k * kTile + row);
        const double* other = b + k * kTile + column;
        s0.add_squared_difference(strip, other[0]);
        s1.add_squared_difference(strip, other[1]);
        s2.add_squared_difference(strip, other[2]);
      }
      s0.store(out + at);
      s1.store(out + at + kTile);
      s2.store(out + at + 2 * kTile);
    }
  }
}

/// out = scale e⁻ˣ for x = rate × values, to about one rounding error, with x capped at `most`
/// (under 700). Knowing the range, it needs no division and no special cases, unlike Eigen's.
void decay(const Tile& values, double rate, double most, double scale, Tile& out) {
  constexpr double kLog2e = 1.4426950408889634;
  constexpr double kLn2High = 0.693145751953125, kLn2Low = 1.4286068203094173e-6;
  constexpr double kRounder = 0x1.8p52 + 1023;  // leaves a biased exponent in the low bits of a sum
  // Two short loops, because the processor overlaps more of their iterations than of one long one.
  double powers[kTileSize], remainders[kTileSize];
  for (int i = 0; i < kTileSize; ++i) {
    const double x = rate * values(i) < most ? rate * values(i) : most;
    const double rounded = kRounder - x * kLog2e, twos = kRounder - rounded;
    remainders[i] = (twos * kLn2High - x) + twos * kLn2Low;  // within ±ln 2 / 2
    std::uint64_t bits;
    std::memcpy(&bits, &rounded, sizeof bits);
    bits <<= 52;
    std::memcpy(&powers[i], &bits, sizeof bits);
  }
  for (int i = 0; i < kTileSize; ++i) {
    const double r = remainders[i], r2 = r * r, r4 = r2 * r2;  // Taylor's series, as a tree
    const double low = 1 + r + r2 * (1.0 / 2 + r * (1.0 / 6));
    const double middle = 1.0 / 24 + r * (1.0 / 120) + r2 * (1.0 / 720 + r * (1.0 / 5040));
    const double high = 1.0 / 40320 + r * (1.0 / 362880) + r4 * (1.0 / 479001600) +
                        r2 * (1.0 / 3628800 + r * (1.0 / 39916800));
    out(i) = (low + r4 * (middle + r4 * high)) * (powers[i] * scale);
  }
}

/// √(2ν) r/ℓ, in which every Matérn kernel is a polynomial times e⁻ˢ.
Tile matern_distance(Family family, const Tile& squared, double rate) {
  const double twice_order = family == Family::kMatern12 ? 1 : family == Family::kMatern32 ? 3 : 5;
  return (squared * (twice_order * rate)).sqrt().min(kLargestDecay);
}

/// The logarithm of 1 + r²/2αℓ², the base of the rational quadratic.
Tile log_base(const Tile& squared, double rate, double shape) {
  return (1 + squared * (rate / (2 * shape))).log();
}

void check(const Kernel& kernel, const Points& points) {
  require(points.count >= 1 && points.count <= kMaxPoints, "the inputs hold ", points.count,
          " points; they must hold 1 to ", kMaxPoints);
  require(
      points.channels >= 1 && points.taps >= 1 && points.channels <= kMaxDimensions / points.taps,
      "a point has ", points.channels, " × ", points.taps, " values; it must have 1 to ",
      kMaxDimensions);
  const double most = kMaxMagnitude;
  Index factors = 0;
  for (const Term& term : kernel) {
    require(term.variance >= 1 / (most * most) && term.variance <= most * most,
            "the variance of a term is ", term.variance, "; it must be from 1e-100 to 1e100");
    require(!term.factors.empty(), "a term has no factor; it needs at least one");
    for (const Factor& factor : term.factors) {
      require(factor.family >= Family::kSquaredExponential &&
                  factor.family <= Family::kRationalQuadratic,
              "a factor is of no known family");
      require(factor.taps >= 1 && factor.taps <= points.taps, "a window spans ", factor.taps,
              " taps; the inputs have ", points.taps);
      require(factor.length >= 1 / most && factor.length <= most, "length is ", factor.length,
              "; it must be from 1e-50 to 1e50");
      require(factor.family != Family::kRationalQuadratic ||
                  (factor.shape >= kMinShape && factor.shape <= kMaxShape),
              "shape is ", factor.shape, "; it must be from ", kMinShape, " to ", kMaxShape);
      ++factors;
    }
  }
  require(factors >= 1 && factors <= kMaxFactors, "a kernel has ", factors,
          " factors; it must have 1 to ", kMaxFactors);
}

}  // namespace

PackedPoints::PackedPoints(const Points& points, const Index* rows, Index count)
    : count_(count),
      dimensions_(points.channels * points.taps),
      values_(Vector::Zero(tiles() * dimensions_ * kTile)) {
  double* out = values_.data();
  for (Index tile = 0; tile < tiles(); ++tile) {
    for (Index tap = 0; tap < points.taps; ++tap) {
      for (Index channel = 0; channel < points.channels; ++channel, out += kTile) {
        const double* own = points.data + channel * points.channel_stride + tap * points.tap_stride;
        for (Index i = 0, size = filled(count, tile); i < size; ++i) {
          out[i] = own[rows[tile * kTile + i] * points.point_stride];
          if (!(std::abs(out[i]) <= kMaxMagnitude)) {
            require(false, "the inputs hold ", out[i], "; they must be finite and within ±1e50");
          }
        }
      }
    }
  }
}

PackedPoints PackedPoints::range(const Points& points, Index first, Index count) {
  std::vector<Index> rows(count);
  std::iota(rows.begin(), rows.end(), first);
  return PackedPoints(points, rows.data(), count);
}

Covariance::Covariance(const Kernel& kernel, const Points& points) {
  check(kernel, points);
  for (const Term& term : kernel) {
    for (const Factor& factor : term.factors) {
      const auto place = std::lower_bound(widths_.begin(), widths_.end(), factor.taps);
      if (place == widths_.end() || *place != factor.taps) widths_.insert(place, factor.taps);
    }
  }
  for (const Index width : widths_) {
    const Index first = (points.taps - width) / 2;
    windows_.push_back({first * points.channels, (first + width) * points.channels});
  }
  for (const Term& term : kernel) add_term(term);
}

void Covariance::add_term(const Term& term) {
  Product product{term.variance, slopes_++, {}};
  std::vector<std::size_t> owners;
  for (const Factor& factor : term.factors) {
    const Index window = std::find(widths_.begin(), widths_.end(), factor.taps) - widths_.begin();
    const auto absorbs = [&](const Part& part) {
      return factor.family == Family::kSquaredExponential && part.family == factor.family &&
             part.window == window;
    };
    const auto& parts = product.parts;
    owners.push_back(std::find_if(parts.begin(), parts.end(), absorbs) - parts.begin());
    if (owners.back() == parts.size()) {
      product.parts.push_back({factor.family, window, 0, factor.shape, slopes_});
      slopes_ += 2;
    }
    product.parts[owners.back()].rate += 1 / (factor.length * factor.length);
  }
  sources_.push_back({product.slope, 1});
  for (std::size_t f = 0; f < owners.size(); ++f) {
    const Part& part = product.parts[owners[f]];
    const double length = term.factors[f].length;
    sources_.push_back({part.slope, 1 / (length * length) / part.rate});
    sources_.push_back({part.slope + 1, 1});
  }
  variance_ += term.variance;
  products_.push_back(std::move(product));
}

void Covariance::measure(const double* a, const double* b, Distances& squared) const {
  add_squared_distances(a, b, windows_[0], nullptr, squared[0].data());
  for (std::size_t w = 1; w < windows_.size(); ++w) {
    const Span inner = windows_[w - 1], outer = windows_[w];
    double* out = squared[w].data();
    add_squared_distances(a, b, {outer.begin, inner.begin}, squared[w - 1].data(), out);
    add_squared_distances(a, b, {inner.end, outer.end}, out, out);
  }
}

// However many factors a product has, it costs one exponential.
void Covariance::evaluate(const Product& product, const Distances& squared, Tile& value) {
  const Part& first = product.parts.front();
  if (product.parts.size() == 1 && first.family == Family::kSquaredExponential) {
    decay(squared[first.window], first.rate / 2, kLargestDecay, product.variance, value);
    return;
  }
  Tile exponent = Tile::Zero(), polynomial = Tile::Ones();
  for (const Part& part : product.parts) {
    const Tile& r2 = squared[part.window];
    if (part.family == Family::kSquaredExponential) {
      exponent += r2 * (part.rate / 2);
    } else if (part.family == Family::kRationalQuadratic) {
      exponent += part.shape * log_base(r2, part.rate, part.shape);
    } else {
      const Tile s = matern_distance(part.family, r2, part.rate);
      exponent += s;
      if (part.family == Family::kMatern32) polynomial *= 1 + s;
      if (part.family == Family::kMatern52) polynomial *= 1 + s + s.square() * (1.0 / 3);
    }
  }
  // The polynomials of many Matérn factors can outweigh e⁻⁸⁰, so the floor falls with them.
  const double most = kLargestDecay * std::min<double>(5, product.parts.size());
  decay(exponent, 1, most, product.variance, value);
  value *= polynomial;
}

void Covariance::add(const double* a, const double* b, TileView out) const {
  Distances squared;
  Tile value;
  measure(a, b, squared);
  for (const Product& product : products_) {
    evaluate(product, squared, value);
    out += value;
  }
}

TileMatrix Covariance::between(const PackedPoints& a, const PackedPoints& b) const {
  TileMatrix k(a.tiles(), b.tiles());
  for (Index i = 0; i < a.tiles(); ++i) {
    for (Index j = 0; j < b.tiles(); ++j) {
      k(i, j).setZero();
      add(a.tile(i), b.tile(j), k(i, j));
      clear_padding(k(i, j), filled(a.count(), i), filled(b.count(), j));
    }
  }
  return k;
}

void Covariance::add_slopes(const double* a, const double* b, const Tile& weights,
                            double* sums) const {
  Distances squared;
  Tile weighted, slope;
  // Summing down the columns first keeps three additions in flight instead of one.
  const auto total = [&](const Tile& by) {
    Eigen::Array<double, kTile, 1> sum = weighted.col(0) * by.col(0);
    for (int k = 1; k < kTile; ++k) sum += weighted.col(k) * by.col(k);
    return sum.sum();
  };
  measure(a, b, squared);
  for (const Product& product : products_) {
    evaluate(product, squared, weighted);
    sums[product.slope] += total(weights);
    weighted *= weights;
    for (const Part& part : product.parts) {
      const Tile& r2 = squared[part.window];
      if (part.family == Family::kSquaredExponential) {
        slope = (r2 * part.rate).min(2 * kLargestDecay);
      } else if (part.family == Family::kRationalQuadratic) {
        slope = r2 * part.rate / (1 + r2 * (part.rate / (2 * part.shape)));
        sums[part.slope + 1] += total(slope / 2 - part.shape * log_base(r2, part.rate, part.shape));
      } else {
        const Tile s = matern_distance(part.family, r2, part.rate);
        if (part.family == Family::kMatern12) slope = s;
        if (part.family == Family::kMatern32) slope = s.square() / (1 + s);
        if (part.family == Family::kMatern52) slope = s.square() * (1 + s) / (3 + s * (3 + s));
      }
      sums[part.slope] += total(slope);
    }
  }
}

void Covariance::append_gradient(const double* sums, std::vector<double>& gradient) const {
  for (const Source& source : sources_) gradient.push_back(source.share * sums[source.slope]);
}

void covariance(const Kernel& kernel, const Points& a, const Points& b, double* out,
                const Execution& execution) {
  const Covariance k(kernel, a);
  check(kernel, b);
  require(a.channels == b.channels && a.taps == b.taps, "one set of points has ", a.channels, " × ",
          a.taps, " values each, the other ", b.channels, " × ", b.taps, "; they must agree");
  const PackedPoints columns = PackedPoints::range(b, 0, b.count);
  for_blocks({0, tiles_for(a.count)}, execution, [&](Span rows) {
    for (Index i = rows.begin; i < rows.end; ++i) {
      const PackedPoints own = PackedPoints::range(a, i * kTile, filled(a.count, i));
      for (Index j = 0; j < columns.tiles(); ++j) {
        Tile tile = Tile::Zero();
        k.add(own.tile(0), columns.tile(j), TileView(tile.data()));
        for (Index r = 0; r < own.count(); ++r) {
          double* row = out + (i * kTile + r) * b.count + j * kTile;
          for (Index c = 0; c < filled(b.count, j); ++c) row[c] = tile(r, c);
        }
      }
    }
  });
}

}  // namespace fecg::gp
