#include "dsp/zero_phase.hpp"

#include <algorithm>
#include <vector>

#include "support/pack.hpp"

namespace fecg::dsp {
namespace {

// A recursion is bound by latency, so four rows cost no more than one.
constexpr std::size_t kAtOnce = 4;
using Lanes = Eigen::Array<double, kAtOnce, 1>;

// Samples interleaved at a time, so that no copy of the whole signal is needed. After each chunk,
// states that decay in silence are zeroed, before they turn denormal and slow.
constexpr std::size_t kChunk = 256;
constexpr double kNegligible = 1e-290;

/// The last two values at one point of the cascade.
struct Memory {
  Lanes last, before;

  EIGEN_ALWAYS_INLINE void push(const Lanes& value) { before = last, last = value; }

  void flush() {
    const Lanes alive = (last.abs() + before.abs() > kNegligible).cast<double>();
    last *= alive;
    before *= alive;
  }
};

/// Direct form I, in which an output waits on the one before it for a single multiply-add.
EIGEN_ALWAYS_INLINE Lanes respond(const Biquad& c, const Lanes& x, const Memory& in,
                                  const Memory& out) {
  return c.b2 * in.before + c.b1 * in.last - c.a2 * out.before + c.b0 * x - c.a1 * out.last;
}

/// The cascade, running in one direction from the steady state of its first input. Sections run in
/// pairs, so that their latencies overlap.
class Pass {
 public:
  Pass(const Cascade& cascade, Lanes x) {
    for (std::size_t s = 0; s < cascade.size(); s += 2) {
      const Biquad second = s + 1 < cascade.size() ? cascade[s + 1] : Biquad{1, 0, 0, 0, 0};
      const Lanes y = x * cascade[s].dc_gain(), z = y * second.dc_gain();
      pairs_.push_back({cascade[s], second, {x, x}, {y, y}, {z, z}});
      x = z;
    }
  }

  void run(Lanes* x, std::size_t n, std::ptrdiff_t stride = 1) {
    for (Pair& pair : pairs_) {
      const Biquad first = pair.first, second = pair.second;
      Memory in = pair.in, between = pair.between, out = pair.out;  // copies stay in registers
      for (std::ptrdiff_t i = 0, end = static_cast<std::ptrdiff_t>(n) * stride; i != end;
           i += stride) {
        const Lanes y = respond(first, x[i], in, between), z = respond(second, y, between, out);
        in.push(x[i]), between.push(y), out.push(z);
        x[i] = z;
      }
      in.flush(), between.flush(), out.flush();
      pair.in = in, pair.between = between, pair.out = out;
    }
  }

 private:
  struct Pair {
    Biquad first, second;
    Memory in, between, out;
  };
  std::vector<Pair> pairs_;
};

/// Four rows of a matrix; spare lanes repeat its last row.
struct Rows {
  std::size_t at[kAtOnce];

  Lanes read(const double* in, std::size_t i) const {
    return {in[at[0] + i], in[at[1] + i], in[at[2] + i], in[at[3] + i]};
  }

  void filter(Pass& pass, const double* in, double* out, std::size_t n, bool backwards) const {
    using Tile = Eigen::Matrix<double, kAtOnce, kAtOnce>;  // transposed by shuffles, in registers
    using Run = Eigen::Matrix<double, kAtOnce, 1>;
    Lanes chunk[kChunk];
    for (std::size_t done = 0; done < n; done += kChunk) {
      const std::size_t count = std::min(kChunk, n - done), whole = count - count % kAtOnce;
      const std::size_t first = backwards ? n - done - count : done;
      Tile tile;
      for (std::size_t i = 0; i < whole; i += kAtOnce) {
        for (std::size_t k = 0; k < kAtOnce; ++k) tile.col(k) = Run::Map(in + at[k] + first + i);
        transpose(tile);
        for (std::size_t k = 0; k < kAtOnce; ++k) chunk[i + k] = tile.col(k);
      }
      for (std::size_t i = whole; i < count; ++i) chunk[i] = read(in, first + i);

      pass.run(backwards ? chunk + count - 1 : chunk, count, backwards ? -1 : 1);

      for (std::size_t i = 0; i < whole; i += kAtOnce) {
        for (std::size_t k = 0; k < kAtOnce; ++k) tile.col(k) = chunk[i + k];
        transpose(tile);
        for (std::size_t k = 0; k < kAtOnce; ++k) Run::Map(out + at[k] + first + i) = tile.col(k);
      }
      for (std::size_t i = whole; i < count; ++i) {
        for (std::size_t k = 0; k < kAtOnce; ++k) out[at[k] + first + i] = chunk[i].data()[k];
      }
    }
  }
};

}  // namespace

void zero_phase(const Cascade& sections, const double* in, double* out, std::size_t rows,
                std::size_t n, std::size_t padding) {
  if (n == 0) return;
  padding = std::min(padding, n - 1);
  std::vector<Lanes> head(padding), tail(padding);
  for (std::size_t row = 0; row < rows; row += kAtOnce) {
    Rows group;
    for (std::size_t lane = 0; lane < kAtOnce; ++lane)
      group.at[lane] = std::min(row + lane, rows - 1) * n;
    for (std::size_t i = 0; i < padding; ++i) {
      head[i] = 2 * group.read(in, 0) - group.read(in, padding - i);
      tail[i] = 2 * group.read(in, n - 1) - group.read(in, n - 2 - i);
    }
    Pass forwards(sections, padding ? head[0] : group.read(in, 0));
    forwards.run(head.data(), padding);
    group.filter(forwards, in, out, n, false);
    forwards.run(tail.data(), padding);

    std::reverse(tail.begin(), tail.end());
    Pass backwards(sections, padding ? tail[0] : group.read(out, n - 1));
    backwards.run(tail.data(), padding);
    group.filter(backwards, out, out, n, true);
  }
}

}  // namespace fecg::dsp
