#include "dsp/zero_phase.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <vector>

namespace fecg::dsp {
namespace {

// A recursion is bound by latency, so four rows cost no more than one.
constexpr std::size_t kLanes = 4;
using Lanes = Eigen::Array<double, kLanes, 1>;

// Samples interleaved at a time, so that no copy of the whole signal is needed. After each chunk,
// states that decay in silence are zeroed, before they turn denormal and slow.
constexpr std::size_t kChunk = 256;
constexpr double kNegligible = 1e-290;

/// A section in transposed direct form II, started in the steady state of its first input.
class Section {
 public:
  Section(const Biquad& section, const Lanes& first)
      : c_(section),
        z1_((c_.dc_gain() - c_.b0) * first),
        z2_((c_.b2 - c_.a2 * c_.dc_gain()) * first) {}

  Lanes step(const Lanes& x) {
    const Lanes y = c_.b0 * x + z1_;
    z1_ = (c_.b1 * x + z2_) - c_.a1 * y;
    z2_ = c_.b2 * x - c_.a2 * y;
    return y;
  }

  void flush() {
    const Lanes alive = (z1_.abs() + z2_.abs() > kNegligible).cast<double>();
    z1_ *= alive;
    z2_ *= alive;
  }

 private:
  Biquad c_;
  Lanes z1_, z2_;
};

/// The cascade, running in one direction. Sections run in pairs, so that their latencies overlap.
class Pass {
 public:
  Pass(const Cascade& cascade, Lanes first) {
    for (const Biquad& section : cascade) {
      sections_.emplace_back(section, first);
      first *= section.dc_gain();
    }
    if (cascade.size() % 2) sections_.emplace_back(Biquad{1, 0, 0, 0, 0}, first);
  }

  void run(Lanes* x, std::size_t n, std::ptrdiff_t stride = 1) {
    for (std::size_t s = 0; s < sections_.size(); s += 2) {
      Section first = sections_[s], second = sections_[s + 1];  // copies stay in registers
      for (std::ptrdiff_t i = 0, end = static_cast<std::ptrdiff_t>(n) * stride; i != end;
           i += stride) {
        x[i] = second.step(first.step(x[i]));
      }
      first.flush();
      second.flush();
      sections_[s] = first;
      sections_[s + 1] = second;
    }
  }

 private:
  std::vector<Section> sections_;
};

/// Four rows of a matrix; spare lanes repeat its last row.
struct Rows {
  std::size_t at[kLanes];

  Lanes read(const double* in, std::size_t i) const {
    return {in[at[0] + i], in[at[1] + i], in[at[2] + i], in[at[3] + i]};
  }

  void filter(Pass& pass, const double* in, double* out, std::size_t n, bool backwards) const {
    using Tile = Eigen::Matrix<double, kLanes, kLanes>;  // transposed by shuffles, in registers
    using Run = Eigen::Matrix<double, kLanes, 1>;
    Lanes chunk[kChunk];
    for (std::size_t done = 0; done < n; done += kChunk) {
      const std::size_t count = std::min(kChunk, n - done), whole = count - count % kLanes;
      const std::size_t first = backwards ? n - done - count : done;
      Tile tile;
      for (std::size_t i = 0; i < whole; i += kLanes) {
        for (std::size_t k = 0; k < kLanes; ++k) tile.col(k) = Run::Map(in + at[k] + first + i);
        tile.transposeInPlace();
        for (std::size_t k = 0; k < kLanes; ++k) chunk[i + k] = tile.col(k);
      }
      for (std::size_t i = whole; i < count; ++i) chunk[i] = read(in, first + i);

      pass.run(backwards ? chunk + count - 1 : chunk, count, backwards ? -1 : 1);

      for (std::size_t i = 0; i < whole; i += kLanes) {
        for (std::size_t k = 0; k < kLanes; ++k) tile.col(k) = chunk[i + k];
        tile.transposeInPlace();
        for (std::size_t k = 0; k < kLanes; ++k) Run::Map(out + at[k] + first + i) = tile.col(k);
      }
      for (std::size_t i = whole; i < count; ++i) {
        for (std::size_t k = 0; k < kLanes; ++k) out[at[k] + first + i] = chunk[i].data()[k];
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
  for (std::size_t row = 0; row < rows; row += kLanes) {
    Rows group;
    for (std::size_t lane = 0; lane < kLanes; ++lane)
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
