// The cost is ‖X − H B‖² + Σ λ_r ‖M_r‖², where X is the tensor with its slices stacked, H = C ⊙ A,
// and M_r = B_r (P_r B_r − B_r)ᵀ for the permutation P_r that maps each sample to its successor.
// Rows of B that carry no penalty are a linear function of X and of the others, so they are never
// stored: every step but the descent itself works on inner products.

#include <algorithm>
#include <cmath>
#include <functional>

#include "dsp/algebra.hpp"
#include "dsp/eigen.hpp"
#include "fecg/kernels/separation.hpp"
#include "papers/separation/operators.hpp"
#include "support/pack.hpp"
#include "support/require.hpp"

namespace fecg::separation {
namespace {

// Share of its old value that a factor's target keeps, so that a silent block stays defined.
constexpr double kInertia = 1e-7;
// Samples: whole vectors, but not a power of two, whose rows would share cache sets.
constexpr Index kDescentTile = 992;

/// The orthonormal columns nearest to `target`, or `old` where it says nothing.
MatrixXd nearest_orthonormal(const MatrixXd& target, const MatrixXd& old) {
  const double size = std::sqrt(dot(target, target));
  if (!(size > 1e-100 && size < 1e100)) return old;
  MatrixXd columns = plus(target, kInertia * size, old);
  if (columns.cols() == 1) return columns / std::sqrt(dot(columns, columns));
  for (int round = 0; round < 2; ++round) {  // the second mends what squaring lost of weak columns
    const dsp::Eigenpairs pairs = dsp::symmetric_eigen(product(transposed(columns), columns));
    MatrixXd roots = MatrixXd::Zero(old.cols(), old.cols());
    for (Index k = 0; k < old.cols(); ++k) {
      if (!(pairs.values[k] > 0)) return old;
      roots(k, k) = 1 / std::sqrt(pairs.values[k]);
    }
    columns = product(columns, congruence(pairs.vectors, roots));
  }
  return columns;
}

/// The first minimum over t > 0 of the quartic Σ c[k] t^(k + 1), which falls at 0.
double quartic_minimum(const std::array<double, 4>& c) {
  const auto slope = [&](double t) {
    return c[0] + t * (2 * c[1] + t * (3 * c[2] + t * 4 * c[3]));
  };
  double low = 0, high = 1e-15;
  while (slope(high) < 0 && high < 1e15) low = high, high *= 1.5;
  for (int halving = 0; halving < 50; ++halving)
    (slope((low + high) / 2) < 0 ? low : high) = (low + high) / 2;
  return low * (c[0] + low * (c[1] + low * (c[2] + low * c[3]))) < 0 ? low : 0;
}

/// Copies `fresh` over `last`, and returns its products with itself, with `last` and `direction`.
Eigen::Array3d replace_gradient(const double* fresh, double* last, const double* direction,
                                Index count) {
  using Run = Eigen::Array<double, 2 * dsp::kWide<double>, 1>;
  Run own = Run::Zero(), with_last = own, with_direction = own;
  Index t = 0;
  for (; t + Run::SizeAtCompileTime <= count; t += Run::SizeAtCompileTime) {
    const Run g = Run::Map(fresh + t);
    own += g * g, with_last += g * Run::Map(last + t),
        with_direction += g * Run::Map(direction + t);
    Run::Map(last + t) = g;
  }
  Eigen::Array3d sums(own.sum(), with_last.sum(), with_direction.sum());
  for (; t < count; ++t) {
    sums += fresh[t] * Eigen::Array3d(fresh[t], last[t], direction[t]);
    last[t] = fresh[t];
  }
  return sums;
}

class Solver {
 public:
  Solver(const double* tensor, const BlockTerms& terms, const Descent& descent)
      : terms_(terms),
        descent_(descent),
        leads_(terms.leads),
        slices_(terms.slices),
        height_(leads_ * slices_),
        n_(terms.samples),
        x_(rows_of(tensor, height_, n_), n_),
        width_(x_.expand.cols()),
        shifts_{Shift(descent.marks[0], n_), Shift(descent.marks[1], n_)} {
    for (int r = 0; r < 3; ++r) starts_[r + 1] = starts_[r] + static_cast<Index>(terms.ranks[r]);
    held_ = descent.weights[0] > 0 || descent.weights[1] > 0 ? starts_[2] : 0;
    a_ = transposed(MatrixXd::Map(terms.a, starts_[3], leads_));
    c_ = transposed(MatrixXd::Map(terms.c, 3, slices_));
    require(std::isfinite(x_.energy), "tensor holds NaN or infinity; every value must be finite");
    gradient_.setZero(held_ * n_), direction_.setZero(held_ * n_);
    tiles_.resize(3 * held_ * kDescentTile);
    products_ = MatrixXd::Zero(width_ + held_, width_ + held_);
    add_at(products_, 0, 0, 1, x_.products);
    advance(0);
    for (int r = 0; r < 2 && held_; ++r) m_[r] = MatrixXd::Zero(rank(r), rank(r));
    for_tiles([&](Index start, Index count) {
      shift_tile(terms.b, start, count);
      for (int r = 0; r < 2; ++r)
        m_[r] += inner_products(from(block(terms.b, r), start), tile(0, r), count);
    });
    solve_free_rows();
  }

  void iterate() {
    if (held_) {
      descend();
      solve_free_rows();
    }
    for (int r = 0; r < 3 && slices_ > 1; ++r) update_slices(r);  // one slice has only a sign
    update_leads();
    solve_free_rows();
  }

  double cost() const {
    const MatrixXd h = khatri_rao();
    double total = std::max(x_.energy - 2 * dot(h, xb_) + dot(product(transposed(h), h), bb_), 0.0);
    for (int r = 0; r < 2 && held_; ++r) total += descent_.weights[r] * dot(m_[r], m_[r]);
    return total;
  }

  double energy() const { return x_.energy; }

  void store() const {
    const Index free = starts_[3] - held_;
    combine(part(to_b_, held_, 0, free, width_ + held_), stacked({x_.rows, all(terms_.b)}), n_,
            terms_.b + held_ * n_, n_);
    std::copy_n(transposed(a_).data(), a_.size(), terms_.a);
    std::copy_n(transposed(c_).data(), c_.size(), terms_.c);
  }

 private:
  Index rank(int r) const { return starts_[r + 1] - starts_[r]; }
  Rows all(const double* rows) const { return rows_of(rows, held_, n_); }
  Rows block(const double* rows, int r) const {
    return rows_of(rows + starts_[r] * n_, rank(r), n_);
  }
  MatrixXd leads_of(int r) const { return part(a_, 0, starts_[r], leads_, rank(r)); }

  MatrixXd khatri_rao() const {
    MatrixXd h = MatrixXd::Zero(height_, starts_[3]);
    for (int r = 0; r < 3; ++r) {
      for (Index k = 0; k < slices_; ++k) add_at(h, k * leads_, starts_[r], c_(k, r), leads_of(r));
    }
    return h;
  }

  /// The descent streams its rows through the cache a tile at a time.
  void for_tiles(const std::function<void(Index start, Index count)>& work) const {
    for (Index start = 0; held_ && start < n_; start += kDescentTile)
      work(start, std::min(kDescentTile, n_ - start));
  }

  /// Block r's rows of what `shift_tile` wrote: side 0 is P − I, and side 1 is Pᵀ − I.
  Rows tile(int side, int r) const {
    return rows_of(tiles_.data() + (side * held_ + starts_[r]) * kDescentTile, rank(r),
                   kDescentTile);
  }

  void shift_tile(const double* rows, Index start, Index count) {
    for (int r = 0; r < 2; ++r) {
      for (const int side : {0, 1}) {
        double* out = tiles_.data() + (side * held_ + starts_[r]) * kDescentTile;
        shifts_[r].difference(block(rows, r), side, start, count, out, kDescentTile);
      }
    }
  }

  /// Moves the stored rows of B by t along the direction, and brings their products up to date.
  void advance(double t) {
    const Rows stored = all(terms_.b), others = stacked({x_.rows, stored});
    MatrixXd fresh = MatrixXd::Zero(held_, width_ + held_);
    for_tiles([&](Index start, Index count) {
      for (Index at = start; at < held_ * n_; at += n_)
        Eigen::VectorXd::Map(terms_.b + at, count) += t * direction_.segment(at, count);
      fresh += inner_products(from(stored, start), from(others, start), count);
    });
    for (Index j = 0; j < fresh.cols(); ++j) {
      for (Index i = 0; i < held_; ++i)
        products_(width_ + i, j) = products_(j, width_ + i) = fresh(i, j);
    }
  }

  /// Finds the map from [basis; stored rows] to all of B, and with it X Bᵀ and B Bᵀ.
  void solve_free_rows() {
    const Index free = starts_[3] - held_;
    const MatrixXd h = khatri_rao(), h_free = part(h, 0, held_, height_, free);
    const MatrixXd inverse = product(
        dsp::symmetric_pseudo_inverse(product(transposed(h_free), h_free)), transposed(h_free));
    const MatrixXd h_held = part(h, 0, 0, height_, held_), absorbed = product(inverse, h_held);
    to_b_ = MatrixXd::Zero(starts_[3], width_ + held_);
    for (Index i = 0; i < held_; ++i) to_b_(i, width_ + i) = 1;
    add_at(to_b_, held_, 0, 1, product(inverse, x_.expand));
    add_at(to_b_, held_, width_, -1, absorbed);
    reduced_ = plus(h_held, -1, product(h_free, absorbed));
    const MatrixXd with_b = product(products_, transposed(to_b_));
    xb_ = product(x_.expand, part(with_b, 0, 0, width_, starts_[3]));
    bb_ = product(to_b_, with_b);
  }

  /// One step on the penalised rows of B.
  void descend() {
    const MatrixXd curvature = product(transposed(reduced_), reduced_);
    const double slope = choose_direction(curvature);

    // Along the direction D, M_r becomes M_r + t · linear + t² · quadratic.
    MatrixXd square = MatrixXd::Zero(held_, held_);
    std::array<MatrixXd, 2> with, linear, quadratic;
    for (int r = 0; r < 2; ++r)
      with[r] = MatrixXd::Zero(rank(r), 2 * rank(r)), linear[r] = MatrixXd::Zero(rank(r), rank(r));
    for_tiles([&](Index start, Index count) {
      shift_tile(direction_.data(), start, count);
      square += gram(from(all(direction_.data()), start), count);
      for (int r = 0; r < 2; ++r) {
        const Rows b = from(block(terms_.b, r), start),
                   d = from(block(direction_.data(), r), start);
        with[r] += inner_products(tile(0, r), stacked({b, d}), count);
        linear[r] += inner_products(tile(1, r), b, count);
      }
    });
    std::array<double, 4> quartic{slope, dot(curvature, square), 0, 0};
    for (int r = 0; r < 2; ++r) {
      linear[r] += transposed(part(with[r], 0, 0, rank(r), rank(r)));
      quadratic[r] = transposed(part(with[r], 0, rank(r), rank(r), rank(r)));
      quartic[1] +=
          descent_.weights[r] * (dot(linear[r], linear[r]) + 2 * dot(m_[r], quadratic[r]));
      quartic[2] += descent_.weights[r] * 2 * dot(linear[r], quadratic[r]);
      quartic[3] += descent_.weights[r] * dot(quadratic[r], quadratic[r]);
    }
    const double t = descent_.step > 0 ? descent_.step : quartic_minimum(quartic);
    advance(t);
    for (int r = 0; r < 2; ++r) m_[r] = plus(plus(m_[r], t, linear[r]), t * t, quadratic[r]);
  }

  /// Equation 14 of the paper, as a map from [basis; B; P B − B; Pᵀ B − B] to the gradient.
  MatrixXd gradient_map(const MatrixXd& curvature) const {
    MatrixXd map = MatrixXd::Zero(held_, width_ + 3 * held_);
    add_at(map, 0, 0, -2, product(transposed(reduced_), x_.expand));
    add_at(map, 0, width_, 2, curvature);
    for (int r = 0; r < 2; ++r) {
      const Index column = width_ + held_ + starts_[r];
      add_at(map, starts_[r], column, 2 * descent_.weights[r], m_[r]);
      add_at(map, starts_[r], column + held_, 2 * descent_.weights[r], transposed(m_[r]));
    }
    return map;
  }

  /// Polak-Ribière, restarted whenever it would climb. Returns the cost's slope along it.
  double choose_direction(const MatrixXd& curvature) {
    const MatrixXd map = gradient_map(curvature);
    const Rows stored = stacked({x_.rows, all(terms_.b)}),
               shifted = rows_of(tiles_.data(), 2 * held_, kDescentTile);
    double* const fresh = &tiles_[2 * held_ * kDescentTile];
    Eigen::Array3d with(0, 0, 0);  // the gradient with itself, the last one and D
    for_tiles([&](Index start, Index count) {
      shift_tile(terms_.b, start, count);
      combine(map, stacked({from(stored, start), shifted}), count, fresh, kDescentTile);
      for (Index i = 0, at = start; i < held_; ++i, at += n_)
        with += replace_gradient(fresh + i * kDescentTile, &gradient_[at], &direction_[at], count);
    });
    double memory = descent_.step > 0 ? 0 : (with(0) - with(1)) / last_square_;
    if (!(last_square_ > 0 && memory > 0 && memory * with(2) < with(0))) memory = 0;
    last_square_ = with(0);
    direction_ = memory * direction_ - gradient_;
    return memory * with(2) - with(0);
  }

  /// (X − the other blocks) · B_rᵀ.
  MatrixXd unexplained(int r) const {
    MatrixXd others = part(bb_, 0, starts_[r], starts_[3], rank(r));
    add_at(others, starts_[r], 0, -1, part(bb_, starts_[r], starts_[r], rank(r), rank(r)));
    return plus(part(xb_, 0, starts_[r], height_, rank(r)), -1, product(khatri_rao(), others));
  }

  void update_slices(int r) {
    const MatrixXd left = unexplained(r);
    MatrixXd target(slices_, 1);
    for (Index k = 0; k < slices_; ++k)
      target(k) = dot(part(left, k * leads_, 0, leads_, rank(r)), leads_of(r));
    const MatrixXd column = nearest_orthonormal(target, part(c_, 0, r, slices_, 1));
    std::copy_n(column.data(), slices_, &c_(0, r));
  }

  /// The slices of `stack`, summed with the weights c_r.
  MatrixXd collapse(const MatrixXd& stack, int r) const {
    MatrixXd sum = MatrixXd::Zero(leads_, stack.cols());
    for (Index k = 0; k < slices_; ++k)
      add_at(sum, 0, 0, c_(k, r), part(stack, k * leads_, 0, leads_, stack.cols()));
    return sum;
  }

  /// Equation 9 of the paper. Without penalties only each block's span matters, so it can be used.
  MatrixXd least_squares_leads() const {
    MatrixXd target = MatrixXd::Zero(leads_, starts_[3]),
             normal = MatrixXd::Zero(starts_[3], starts_[3]);
    const MatrixXd overlap = product(transposed(c_), c_);
    for (int r = 0; r < 3; ++r) {
      add_at(target, 0, starts_[r], 1, collapse(part(xb_, 0, starts_[r], height_, rank(r)), r));
      for (int s = 0; s < 3; ++s) {
        add_at(normal, starts_[r], starts_[s], overlap(r, s),
               part(bb_, starts_[r], starts_[s], rank(r), rank(s)));
      }
    }
    return product(target, dsp::symmetric_pseudo_inverse(normal));
  }

  /// A block's columns stay orthonormal, or it could shed its penalty by shrinking B_r.
  void update_leads() {
    const MatrixXd joint = held_ ? MatrixXd() : least_squares_leads();
    for (int r = 0; r < 3; ++r) {
      const MatrixXd target =
          held_ ? collapse(unexplained(r), r) : part(joint, 0, starts_[r], leads_, rank(r));
      const MatrixXd columns = nearest_orthonormal(target, leads_of(r));
      std::copy_n(columns.data(), columns.size(), a_.data() + starts_[r] * leads_);
    }
  }

  const BlockTerms& terms_;
  const Descent& descent_;
  const Index leads_, slices_, height_, n_;
  const Basis x_;
  const Index width_;  ///< Rows of the basis.
  const std::array<Shift, 2> shifts_;
  std::array<Index, 4> starts_{};  ///< Each block's first row of B, and the total rank.
  Index held_ = 0;                 ///< The rows of B that are stored: those of penalised blocks.
  MatrixXd a_, c_;
  std::array<MatrixXd, 2> m_;
  Eigen::VectorXd gradient_, direction_, tiles_;  ///< Eigen aligns them for vector loads.
  double last_square_ = 0;                        ///< The last gradient's squared norm.
  MatrixXd products_;  ///< Of the rows of [basis; stored rows] with each other.
  MatrixXd to_b_, xb_, bb_;
  MatrixXd reduced_;  ///< The stored rows' columns of H, less what the free rows can absorb.
};

}  // namespace

std::vector<double> docobt(const double* tensor, const BlockTerms& terms, const Descent& descent,
                           const Execution& execution) {
  require(terms.slices >= 1 && terms.leads >= 1 && terms.slices <= 2 * kMaxLeads / terms.leads &&
              terms.samples >= 1,
          "tensor has ", terms.leads, " leads, ", terms.samples, " samples and ", terms.slices,
          " slices; none may be 0, and leads times slices may be at most ", 2 * kMaxLeads);
  for (const std::size_t rank : terms.ranks) {
    require(rank <= terms.leads, "a block has ", rank, " sources; it may have at most ",
            terms.leads, ", one for each lead");
  }
  Solver solver(tensor, terms, descent);
  std::vector<double> costs{solver.cost()};
  for (int iteration = 0; iteration < descent.max_iterations; ++iteration) {
    if (execution.poll) execution.poll();
    solver.iterate();
    const double cost = solver.cost(), gain = costs.back() - cost;
    if (descent.step > 0) {
      require(cost <= 1e6 * (costs.front() + solver.energy()), "step is ", descent.step,
              ", and the descent diverges; give a smaller one, or none");
    } else if (gain < 0 && -gain < 1e-10 * (solver.energy() + cost)) {
      break;  // only rounding is left
    }
    costs.push_back(cost);
    if (!(std::abs(gain) > descent.tolerance * cost)) break;
  }
  solver.store();
  return costs;
}

}  // namespace fecg::separation
