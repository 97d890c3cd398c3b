// The cost is ‖X − H B‖² + Σ λ_r ‖M_r‖², where X is the tensor with its slices stacked, H = C ⊙ A,
// and M_r = B_r (P_r B_r − B_r)ᵀ for the permutation P_r that maps each sample to its successor.
// Rows of B that carry no penalty are a linear function of X and of the others, so they are never
// stored: every step but the descent itself works on inner products.

#include <algorithm>
#include <cmath>
#include <utility>

#include "dsp/eigen.hpp"
#include "dsp/require.hpp"
#include "fecg/kernels/separation.hpp"
#include "separation/algebra.hpp"

namespace fecg::separation {
namespace {

// Share of its old value that a factor's target keeps, so that a silent block stays defined.
constexpr double kInertia = 1e-7;

MatrixXd part(const MatrixXd& matrix, Index row, Index column, Index rows, Index columns) {
  MatrixXd out(rows, columns);
  for (Index j = 0; j < columns; ++j) {
    for (Index i = 0; i < rows; ++i) out(i, j) = matrix(row + i, column + j);
  }
  return out;
}

void add_at(MatrixXd& matrix, Index row, Index column, double gain, const MatrixXd& term) {
  for (Index j = 0; j < term.cols(); ++j) {
    for (Index i = 0; i < term.rows(); ++i) matrix(row + i, column + j) += gain * term(i, j);
  }
}

MatrixXd plus(MatrixXd a, double gain, const MatrixXd& b) {
  add_at(a, 0, 0, gain, b);
  return a;
}

/// The orthonormal columns nearest to `target`, or `old` where it says nothing.
MatrixXd nearest_orthonormal(const MatrixXd& target, const MatrixXd& old) {
  const double size = std::sqrt(dot(target, target));
  if (!(size > 1e-100 && size < 1e100)) return old;
  MatrixXd columns = plus(target, kInertia * size, old);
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

/// A permutation to successors, as runs of neighbouring samples.
class Shift {
 public:
  Shift(const std::vector<std::int64_t>& marks, Index samples) : samples_(samples) {
    const std::vector<std::int64_t> next = successors(marks, samples);
    for (Index t = 0; t < samples; ++t) {
      if (t == 0 || next[t] != next[t - 1] + 1)
        runs_.push_back({t, static_cast<Index>(next[t]), 0});
      ++runs_.back().count;
    }
  }

  /// out = P in − in, or Pᵀ in − in, for each of `rows` rows.
  void difference(const double* in, Index rows, bool transpose, double* out) const {
    for (Index row = 0; row < rows; ++row, in += samples_, out += samples_) {
      for (const Run& run : runs_) {
        const double *here = in + (transpose ? run.next : run.start),
                     *there = in + (transpose ? run.start : run.next);
        double* __restrict to = out + (here - in);
        for (Index t = 0; t < run.count; ++t) to[t] = there[t] - here[t];
      }
    }
  }

 private:
  struct Run {
    Index start, next, count;
  };
  Index samples_;
  std::vector<Run> runs_;
};

class Solver {
 public:
  Solver(const double* tensor, const BlockTerms& terms, const Descent& descent)
      : terms_(terms),
        descent_(descent),
        leads_(terms.leads),
        slices_(terms.slices),
        height_(leads_ * slices_),
        n_(terms.samples),
        x_(rows_of(tensor, height_, n_)),
        shifts_{Shift(descent.marks[0], n_), Shift(descent.marks[1], n_)} {
    for (int r = 0; r < 3; ++r) starts_[r + 1] = starts_[r] + static_cast<Index>(terms.ranks[r]);
    held_ = descent.weights[0] > 0 || descent.weights[1] > 0 ? starts_[2] : 0;
    a_ = transposed(MatrixXd::Map(terms.a, starts_[3], leads_));
    c_ = transposed(MatrixXd::Map(terms.c, 3, slices_));
    for (auto* rows : {&ahead_, &behind_, &gradient_, &last_gradient_, &direction_})
      rows->resize(held_ * n_);
    products_ = MatrixXd::Zero(height_ + held_, height_ + held_);
    add_at(products_, 0, 0, 1, gram(x_, n_));
    for (Index i = 0; i < height_; ++i) energy_ += products_(i, i);
    require(std::isfinite(energy_), "tensor holds NaN or infinity; every value must be finite");
    measure();
    for (int r = 0; r < 2 && held_; ++r)
      m_[r] = inner_products(block(terms.b, r), block(ahead_.data(), r), n_);
    solve_free_rows();
  }

  void iterate() {
    if (held_) {
      descend();
      measure();
      solve_free_rows();
    }
    for (int r = 0; r < 3; ++r) update_slices(r);
    update_leads();
    solve_free_rows();
  }

  double cost() const {
    const MatrixXd h = khatri_rao();
    double total = std::max(energy_ - 2 * dot(h, xb_) + dot(product(transposed(h), h), bb_), 0.0);
    for (int r = 0; r < 2 && held_; ++r) total += descent_.weights[r] * dot(m_[r], m_[r]);
    return total;
  }

  double energy() const { return energy_; }

  void store() const {
    const Index free = starts_[3] - held_;
    combine(part(to_b_, held_, 0, free, height_ + held_), stacked({x_, all(terms_.b)}), n_,
            terms_.b + held_ * n_);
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

  void shift(const double* rows, bool transpose, std::vector<double>& out) const {
    for (int r = 0; r < 2 && held_; ++r) {
      shifts_[r].difference(rows + starts_[r] * n_, rank(r), transpose,
                            out.data() + starts_[r] * n_);
    }
  }

  /// Brings all that depends on the stored rows of B up to date.
  void measure() {
    const MatrixXd fresh = inner_products(all(terms_.b), stacked({x_, all(terms_.b)}), n_);
    for (Index j = 0; j < fresh.cols(); ++j) {
      for (Index i = 0; i < held_; ++i)
        products_(height_ + i, j) = products_(j, height_ + i) = fresh(i, j);
    }
    shift(terms_.b, false, ahead_);
    shift(terms_.b, true, behind_);
  }

  /// Finds the map from [X; stored rows] to all of B, and with it X Bᵀ and B Bᵀ.
  void solve_free_rows() {
    const Index free = starts_[3] - held_, width = height_ + held_;
    const MatrixXd h = khatri_rao(), h_free = part(h, 0, held_, height_, free);
    const MatrixXd inverse = product(
        dsp::symmetric_pseudo_inverse(product(transposed(h_free), h_free)), transposed(h_free));
    const MatrixXd h_held = part(h, 0, 0, height_, held_), absorbed = product(inverse, h_held);
    to_b_ = MatrixXd::Zero(starts_[3], width);
    for (Index i = 0; i < held_; ++i) to_b_(i, height_ + i) = 1;
    add_at(to_b_, held_, 0, 1, inverse);
    add_at(to_b_, held_, height_, -1, absorbed);
    reduced_ = plus(h_held, -1, product(h_free, absorbed));
    const MatrixXd with_b = product(products_, transposed(to_b_));
    xb_ = part(with_b, 0, 0, height_, starts_[3]);
    bb_ = product(to_b_, with_b);
  }

  /// One step on the penalised rows of B.
  void descend() {
    const MatrixXd curvature = product(transposed(reduced_), reduced_);
    MatrixXd map = MatrixXd::Zero(held_, height_ + 3 * held_);
    add_at(map, 0, 0, -2, transposed(reduced_));
    add_at(map, 0, height_, 2, curvature);
    for (int r = 0; r < 2; ++r) {
      add_at(map, starts_[r], height_ + held_ + starts_[r], 2 * descent_.weights[r], m_[r]);
      add_at(map, starts_[r], height_ + 2 * held_ + starts_[r], 2 * descent_.weights[r],
             transposed(m_[r]));
    }
    std::swap(gradient_, last_gradient_);
    combine(map, stacked({x_, all(terms_.b), all(ahead_.data()), all(behind_.data())}), n_,
            gradient_.data());
    const double slope = choose_direction();

    // Along the direction D, M_r becomes M_r + t · linear + t² · quadratic.
    std::vector<double>& moved = last_gradient_;
    shift(direction_.data(), false, moved);
    std::array<double, 4> quartic{slope, dot(curvature, gram(all(direction_.data()), n_)), 0, 0};
    std::array<MatrixXd, 2> linear, quadratic;
    for (int r = 0; r < 2; ++r) {
      const Index size = rank(r);
      const MatrixXd with_d = inner_products(
          block(direction_.data(), r),
          stacked({block(moved.data(), r), block(ahead_.data(), r), block(behind_.data(), r)}), n_);
      quadratic[r] = part(with_d, 0, 0, size, size);
      linear[r] = plus(part(with_d, 0, size, size, size), 1,
                       transposed(part(with_d, 0, 2 * size, size, size)));
      quartic[1] +=
          descent_.weights[r] * (dot(linear[r], linear[r]) + 2 * dot(m_[r], quadratic[r]));
      quartic[2] += descent_.weights[r] * 2 * dot(linear[r], quadratic[r]);
      quartic[3] += descent_.weights[r] * dot(quadratic[r], quadratic[r]);
    }
    const double t = descent_.step > 0 ? descent_.step : quartic_minimum(quartic);
    for (Index i = 0; i < held_ * n_; ++i) terms_.b[i] += t * direction_[i];
    for (int r = 0; r < 2; ++r) m_[r] = plus(plus(m_[r], t, linear[r]), t * t, quadratic[r]);
  }

  /// Polak-Ribière, restarted whenever it would climb. Returns the cost's slope along it.
  double choose_direction() {
    const MatrixXd with =
        inner_products({gradient_.data(), last_gradient_.data()},
                       {gradient_.data(), last_gradient_.data(), direction_.data()}, held_ * n_);
    double memory = descent_.step > 0 || !(with(1, 1) > 0)
                        ? 0
                        : std::max(0.0, (with(0, 0) - with(0, 1)) / with(1, 1));
    if (!(memory * with(0, 2) < with(0, 0))) memory = 0;
    for (Index i = 0; i < held_ * n_; ++i) direction_[i] = memory * direction_[i] - gradient_[i];
    return memory * with(0, 2) - with(0, 0);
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
  const Rows x_;
  const std::array<Shift, 2> shifts_;
  std::array<Index, 4> starts_{};  ///< Each block's first row of B, and the total rank.
  Index held_ = 0;                 ///< The rows of B that are stored: those of penalised blocks.
  double energy_ = 0;
  MatrixXd a_, c_;
  std::array<MatrixXd, 2> m_;
  std::vector<double> ahead_, behind_;  ///< P B − B and Pᵀ B − B.
  std::vector<double> gradient_, last_gradient_, direction_;
  MatrixXd products_;  ///< Of the rows of [X; stored rows] with each other.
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
