#include "waveform/lanes.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "dsp/biquad.hpp"
#include "dsp/vector.hpp"

namespace fecg::waveform {
namespace {

constexpr Index kReach = 6;  // taps on each side of the low-pass filter's centre
constexpr Index kRun = 256;  // columns summed in single precision before the total is doubled up

/// A windowed sinc whose even and odd taps each sum to a half, so that it interpolates too.
std::array<float, kReach + 1> design_taps() {
  std::array<double, kReach + 1> taps{1};
  std::array<double, 2> sums{1, 0};
  for (Index k = 1; k <= kReach; ++k) {
    const double angle = 2 * dsp::kPi * kCutoff * static_cast<double>(k);
    const double window = std::cos(dsp::kPi * static_cast<double>(k) / (2 * kReach + 2));
    taps[k] = std::sin(angle) / angle * window * window;
    sums[k % 2] += 2 * taps[k];
  }
  std::array<float, kReach + 1> scaled{};
  for (Index k = 0; k <= kReach; ++k) scaled[k] = static_cast<float>(taps[k] / sums[k % 2] / 2);
  return scaled;
}

Index mirrored(Index i, Index n) {
  if (std::abs(i) < n) return std::abs(i);
  if (n == 1) return 0;
  i = std::abs(i) % (2 * n - 2);
  return i < n ? i : 2 * n - 2 - i;
}

/// Σ w[i] · a[i] b[i]ᵀ over `count` columns, where a null `w` is ones.
FECG_FLATTEN Eigen::Array44f outer_sum(const float* a, const float* b, const float* w,
                                       Index count) {
  Quads even[4], odd[4];  // so that no sum waits
#pragma GCC unroll 4      // or the sums are kept in memory
  for (int k = 0; k < 4; ++k) even[k].setZero(), odd[k].setZero();
  const auto add = [=](Instants<kQuads> at, Quads* sums) {
    const Quads left = w ? Quads(at(a) * at.shared(w)) : at(a), right = at(b);
    sums[0] += left * filled<0>(right), sums[1] += left * filled<1>(right);
    sums[2] += left * filled<2>(right), sums[3] += left * filled<3>(right);
  };
  Index i = 0;
  for (; i + 2 * kQuads <= count; i += 2 * kQuads) add({i}, even), add({i + kQuads}, odd);
  Eigen::Array44f sum;
#pragma GCC unroll 4
  for (int k = 0; k < 4; ++k) sum.col(k) = summed(even[k] + odd[k]);
  for (; i < count; ++i) {
    for (int k = 0; k < 4; ++k)
      sum.col(k) += Lanes::Map(a + 4 * i) * (b[4 * i + k] * (w ? w[i] : 1));
  }
  return sum;
}

/// Puts or adds the product of one plane with the matrix's block (p, q) of four by four.
template <bool Add>
void multiply(const MatrixXd& matrix, std::size_t p, std::size_t q, const Plane& x, Plane& out) {
  const auto row = static_cast<Index>(4 * p), column = static_cast<Index>(4 * q);
  const Index rows = std::min<Index>(4, matrix.rows() - row),
              columns = std::min<Index>(4, matrix.cols() - column);
  Eigen::Array44f block = Eigen::Array44f::Zero();
  block.topLeftCorner(rows, columns) = matrix.block(row, column, rows, columns).cast<float>();
  const Quads c0 = repeated(block.col(0)), c1 = repeated(block.col(1)), c2 = repeated(block.col(2)),
              c3 = repeated(block.col(3));
  const float* in = x.data();
  float* to = out.data();
  Index i = 0;
  for (const Index n = x.cols(); i + kQuads <= n; i += kQuads) {
    const Instants<kQuads> at{i};
    const Quads own = at(in);
    const Quads sum =
        c0 * filled<0>(own) + c1 * filled<1>(own) + c2 * filled<2>(own) + c3 * filled<3>(own);
    at(to) = Add ? Quads(at(to) + sum) : sum;
  }
  for (; i < x.cols(); ++i) {
    if (!Add) out.col(i).setZero();
    for (int k = 0; k < 4; ++k) out.col(i) += block.col(k) * x(k, i);
  }
}

/// Fills `out` with the mean square of the columns of `x` within Reach of each. `inside` brings an
/// index that lies past an end of `out` back within it.
template <int Reach, class Inside>
void mean_squares(const Plane& x, Plane& out, const Inside& inside) {
  constexpr float kShare = 1.0f / (2 * Reach + 1);
  const Index n = out.cols(), head = std::min<Index>(Reach, n), tail = std::max(head, n - Reach);
  for_instants(head, tail, [=, in = x.data(), to = out.data()](auto at) {
    auto before = at(in).square().eval(), after = decltype(before)::Zero().eval();
    for (int k = 1; k <= Reach; ++k)
      before += at.moved(-k)(in).square(), after += at.moved(k)(in).square();
    at(to) = kShare * (before + after);
  });
  const auto at_edge = [&](Index i) {
    Lanes sum = Lanes::Zero();
    for (Index k = -Reach; k <= Reach; ++k) sum += x.col(inside(i + k)).square();
    out.col(i) = kShare * sum;
  };
  for (Index i = 0; i < head; ++i) at_edge(i);
  for (Index i = tail; i < n; ++i) at_edge(i);
}

}  // namespace

MatrixXd covariance(const Planes& x, Index leads, const Weights* weights) {
  const Index n = x[0].cols(), planes = static_cast<Index>(x.size());
  MatrixXd total = MatrixXd::Zero(4 * planes, 4 * planes);
  for (Index p = 0; p < planes; ++p) {
    for (Index q = 0; q <= p; ++q) {
      const float *a = x[p].data(), *b = x[q].data(), *w = weights ? weights->data() : nullptr;
      for (Index start = 0; start < n; start += kRun) {
        const Index at = 4 * start, count = std::min(kRun, n - start);
        const auto sum = outer_sum(a + at, b + at, w ? w + start : nullptr, count);
        total.block<4, 4>(4 * p, 4 * q) += sum.cast<double>().matrix();
      }
    }
  }
  const double count =
      weights ? dsp::sum(weights->data(), static_cast<int>(n)) : static_cast<double>(n);
  return MatrixXd(total.topLeftCorner(leads, leads).selfadjointView<Eigen::Lower>()) / count;
}

void add_product(const MatrixXd& matrix, const Planes& x, Planes& out) {
  for (std::size_t p = 0; p < out.size(); ++p) {
    for (std::size_t q = 0; q < x.size(); ++q) multiply<true>(matrix, p, q, x[q], out[p]);
  }
}

void project(const MatrixXd& matrix, const Planes& x, Plane& out) {
  out.resize(4, x[0].cols());
  multiply<false>(matrix, 0, 0, x[0], out);
  for (std::size_t q = 1; q < x.size(); ++q) multiply<true>(matrix, 0, q, x[q], out);
}

void local_power(const Plane& x, Plane& out) {
  out.resize(4, x.cols());
  mean_squares<4>(x, out, [last = x.cols() - 1](Index i) { return std::clamp<Index>(i, 0, last); });
}

Plane circular_power(const Plane& shape) {
  const Index n = shape.cols() - 1;
  Plane out(4, n);
  mean_squares<2>(shape, out, [n](Index i) { return i < 0 ? i + n : i < n ? i : i - n; });
  return out;
}

Lanes lane_means(const Plane& x) {
  const auto sums = lane_sums(x.cols(), [in = x.data()](auto at) { return at(in); });
  return (sums / static_cast<double>(x.cols())).cast<float>();
}

Plane halve_rate(const Plane& x) {
  static const auto designed = design_taps();
  const auto taps = designed;
  const Index n = x.cols();
  Plane out(4, (n + 1) / 2);
  const float* in = x.data();
  float* to = out.data();
  for (Index i = 0, count = out.cols(); i < count; ++i) {
    for (; 2 * i >= kReach && 2 * (i + kQuads) + kReach < n; i += kQuads) {
      Quads even = Quads::Zero(), odd = even;
#pragma GCC unroll 8
      for (Index k = -kReach; k <= kReach; k += 2) {
        const float* from = in + 4 * (2 * i + k);
        const Quads first = Quads::Map(from), second = Quads::Map(from + 4 * kQuads);
        even += taps[std::abs(k)] * unzipped<0>(first, second);
        if (k < kReach) odd += taps[std::abs(k + 1)] * unzipped<1>(first, second);
      }
      Quads::Map(to + 4 * i) = even + odd;
    }
    Lanes sum = taps[0] * x.col(2 * i);
    for (Index k = 1; k <= kReach; ++k)
      sum += taps[k] * (x.col(mirrored(2 * i - k, n)) + x.col(mirrored(2 * i + k, n)));
    out.col(i) = sum;
  }
  return out;
}

namespace {

/// Calls put(column of out, gain · the value of x there).
template <class Put>
void double_rate(const Plane& x, float gain, Plane& out, const Put& put) {
  static const auto designed = design_taps();
  auto taps = designed;
  for (float& tap : taps) tap *= 2 * gain;
  const Index n = out.cols();
  const float* in = x.data();
  float* to = out.data();
  const auto both_phases = [&](const auto& column, auto& even, auto& odd) {
    even = taps[0] * column(0), odd.setZero();
    for (Index k = 1; k <= kReach / 2; ++k) {
      even += taps[2 * k] * (column(-k) + column(k));
      odd += taps[2 * k - 1] * (column(1 - k) + column(k));
    }
  };
  for (Index i = 0, count = x.cols(); i < count;) {
    for (; i >= kReach / 2 && i + kReach / 2 + kQuads < count; i += kQuads) {
      Quads even, odd;
      both_phases([&](Index k) { return Quads::Map(in + 4 * (i + k)); }, even, odd);
      put(Quads::Map(to + 8 * i), zipped<0>(even, odd));
      put(Quads::Map(to + 8 * i + 4 * kQuads), zipped<1>(even, odd));
    }
    Lanes even, odd;
    both_phases([&](Index k) { return Lanes::Map(in + 4 * (mirrored(2 * (i + k), n) / 2)); }, even,
                odd);
    put(Lanes::Map(to + 8 * i), even);
    if (2 * i + 1 < n) put(Lanes::Map(to + 8 * i + 4), odd);
    ++i;
  }
}

}  // namespace

void add_at_double_rate(const Plane& x, float gain, Plane& out) {
  double_rate(x, gain, out, [](auto to, const auto& value) { to += value; });
}

Plane at_double_rate(const Plane& x, Index columns) {
  Plane out(4, columns);
  double_rate(x, 1, out, [](auto to, const auto& value) { to = value; });
  return out;
}

}  // namespace fecg::waveform
