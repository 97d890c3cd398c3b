#include "dsp/zero_phase.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <vector>

namespace fecg::dsp {
namespace {

// A recursion is bound by latency, so four rows cost no more than one.
constexpr std::size_t kLanes = 4;
using Lanes = Eigen::Array<double, kLanes, 1>;

// States that decay in silence are zeroed this often, before they turn denormal and slow.
constexpr std::size_t kFlushEvery = 256;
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

/// One direction, in place. Sections run in pairs, so that their latencies overlap.
void run(const Cascade& sections, Lanes* x, std::size_t n, std::ptrdiff_t stride) {
  for (std::size_t s = 0; s < sections.size(); s += 2) {
    Section first(sections[s], *x);
    Section second(s + 1 < sections.size() ? sections[s + 1] : Biquad{1, 0, 0, 0, 0},
                   sections[s].dc_gain() * *x);
    for (std::size_t start = 0; start < n; start += kFlushEvery) {
      for (std::size_t i = start; i < std::min(n, start + kFlushEvery); ++i) {
        Lanes& sample = x[static_cast<std::ptrdiff_t>(i) * stride];
        sample = second.step(first.step(sample));
      }
      first.flush();
      second.flush();
    }
  }
}

}  // namespace

void zero_phase(const Cascade& sections, const double* in, double* out, std::size_t rows,
                std::size_t n, std::size_t padding) {
  if (n == 0) return;
  padding = std::min(padding, n - 1);
  const std::size_t total = n + 2 * padding;
  std::vector<Lanes> padded(total);
  Lanes* x = padded.data() + padding;
  for (std::size_t row = 0; row < rows; row += kLanes) {
    std::size_t at[kLanes];  // spare lanes repeat the last row
    for (std::size_t lane = 0; lane < kLanes; ++lane) at[lane] = std::min(row + lane, rows - 1) * n;
    for (std::size_t i = 0; i < n; ++i) {
      x[i] = Lanes(in[at[0] + i], in[at[1] + i], in[at[2] + i], in[at[3] + i]);
    }
    for (std::size_t i = 1; i <= padding; ++i) {
      *(x - i) = 2 * x[0] - x[i];
      x[n - 1 + i] = 2 * x[n - 1] - x[n - 1 - i];
    }
    run(sections, &padded.front(), total, 1);
    run(sections, &padded.back(), total, -1);
    for (std::size_t i = 0; i < n; ++i) {
      for (std::size_t lane = 0; lane < kLanes; ++lane) out[at[lane] + i] = x[i].data()[lane];
    }
  }
}

}  // namespace fecg::dsp
