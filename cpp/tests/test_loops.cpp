// The shared vector loops against plain ones, at every length around the widths of a register.

#include <algorithm>

#include "detector/stages/residual.hpp"
#include "dsp/greatest.hpp"
#include "dsp/packed.hpp"
#include "dsp/rank_filter.hpp"
#include "dsp/resampler.hpp"
#include "dsp/shift.hpp"
#include "dsp/vector.hpp"
#include "support.hpp"

namespace {

using namespace fecg::dsp;
using Values = std::vector<float>;

/// Rounded, so that some are equal.
Values noise(int count, float steps = 1e6f) {
  Random random(count);
  Values values(count);
  for (float& value : values)
    value = std::round(steps * static_cast<float>(random.noise())) / steps;
  return values;
}

float sorted_at(Values values, int rank) {
  std::sort(values.begin(), values.end());
  return values[rank];
}

void correlation(int filters, int rows, int width, int n) {
  const int stride = n + width - 1;
  const Values x = noise(rows * stride), taps = noise(filters * rows * width);
  Values out(filters * (n + 1), 7);
  correlate_each(filters, x.data(), stride, rows, taps.data(), width, out.data(), n + 1, n);
  for (int f = 0; f < filters; ++f) {
    for (int t = 0; t < n; ++t) {
      double sum = 0;
      for (int k = 0; k < rows * width; ++k)
        sum += taps[f * rows * width + k] * x[k / width * stride + t + k % width];
      CHECK(std::abs(out[f * (n + 1) + t] - sum) < 1e-4);
    }
    CHECK(out[f * (n + 1) + n] == 7);
  }
}

void one_filter(int rows, int width, int n) {
  const int stride = n + width - 1;
  const Values x = noise(rows * stride), taps = noise(rows * width);
  Values out(n + 1, 7), plain(n + 1, 7);
  correlate(x.data(), stride, rows, taps.data(), width, out.data(), n);
  correlate_each(1, x.data(), stride, rows, taps.data(), width, plain.data(), 0, n);
  for (int t = 0; t <= n; ++t) CHECK(std::abs(out[t] - plain[t]) < 1e-4);
}

void powers(int width, int cells) {
  const Values x = noise(width * cells);
  Values out(cells + 1, 7);
  cell_power(x.data(), width, out.data(), cells);
  for (int cell = 0; cell < cells; ++cell) {
    double sum = 0;
    for (int k = 0; k < width; ++k) sum += x[cell * width + k] * x[cell * width + k];
    CHECK(std::abs(out[cell] - sum / width) < 1e-5);
  }
  CHECK(out[cells] == 7);
}

void resampling(double from, int n) {
  const Resampler resampler(from, 250, 100);
  const Values x = noise(static_cast<int>(resampler.first_input(n - 1) - resampler.first_input(0)) +
                         resampler.width());
  Values many(n + 1, 7), plain(n + 1, 7);
  resampler.run_many(x.data(), 0, many.data(), n), resampler.run(x.data(), 0, plain.data(), n);
  for (int t = 0; t <= n; ++t) CHECK(std::abs(many[t] - plain[t]) < 1e-5);
}

void order_statistics(int n) {
  const Values x = noise(n + 6, 4);
  for (const float share : {0.0f, 0.3f, 0.5f, 1.0f}) {
    Values own(x.begin(), x.begin() + n);
    const float wanted = sorted_at(own, std::min(n - 1, static_cast<int>(share * n)));
    CHECK(quantile(own.data(), n, share) == wanted);
  }
  Values ranked(n);
  rank_filter<7, 2>(x.data(), ranked.data(), n);
  for (int i = 0; i < n; ++i) CHECK(ranked[i] == sorted_at({&x[i], &x[i] + 7}, 2));
}

void peaks(int n) {
  const Values x = noise(n + 2, 4);
  std::vector<int> found(peak_room(n)), wanted;
  found.resize(find_peaks(x.data(), 1, n + 1, 0.25f, found.data()));
  for (int t = 1; t <= n; ++t) {
    if (x[t] > x[t - 1] && x[t] >= x[t + 1] && x[t] > 0.25f) wanted.push_back(t);
  }
  CHECK(found == wanted);
}

template <int kCount>
void greatest_weights(int seed) {
  Random random(seed);
  Values weights(kMostKeys);
  for (int k = 0; k < kMostKeys; ++k) weights[k] = std::pow(1.2f, static_cast<float>(k - 128));
  for (int k = kMostKeys; k > 1; --k) std::swap(weights[k - 1], weights[random.below(k)]);
  const int first = kMostKeys - 16 * (1 + seed % 16);
  Greatest<kCount> best;
  using Vec = typename Greatest<kCount>::Vec;
  for (int k = first; k < kMostKeys; k += Vec::SizeAtCompileTime)
    best.add(Vec::Map(&weights[k]), k);
  const auto keys = best.keys();
  Values found, wanted(weights.begin() + first, weights.end());
  for (int s = 0; s < kCount; ++s) {
    found.push_back(weights[index_of(keys[s])]);
    CHECK(std::abs(keys[s] / found.back() - 1) < 1e-4);
  }
  std::sort(found.rbegin(), found.rend()), std::sort(wanted.rbegin(), wanted.rend());
  CHECK(std::equal(found.begin(), found.end(), wanted.begin()));
}

template <int N>
void shifted_sine(float start) {
  Values x(N + 20), out(N);
  for (int t = 0; t < N + 20; ++t) x[t] = std::sin(0.5f * t);
  const Shift<N> shift(start);
  shift.read(x.data(), out.data());
  shift.add(x.data(), 2, out.data());
  for (int t = 0; t < N; ++t) CHECK(std::abs(out[t] - 3 * std::sin(0.5 * (start + t))) < 0.03);
}

// A loud stretch costs no precision far from it, whatever the scale.
void packing(int n) {
  const Values x = noise(n, 4);
  Rows rows(2, 256 + n, 0);
  for (int t = 0; t < n; ++t) rows[0][256 + t] = x[t], rows[1][256 + t] = 1e-20f * x[t];
  rows[0][0] = -1e6f;
  const Rows back = PackedRows(rows).unpack(3);
  CHECK(back.rows() == 2 && back.length() == rows.length() && std::abs(back[0][0] + 1e6f) < 31);
  for (int row = 0; row < 2; ++row) {
    const float error = max_abs(rows[row] + 1, 255 + n) / 32768;
    for (int t = 1; t < rows.length() + 3; ++t) {
      const float wanted = t < rows.length() ? rows[row][t] : 0;
      CHECK(std::abs(back[row][t] - wanted) <= (wanted == 0 ? 0 : error));
    }
  }
}

void precision(int begin, int size) {
  using namespace fecg::stages;
  constexpr int kLength = 504;                         // ends within a burst cell
  const fecg::Vector<float> hers{10.4f, 119.6f, 330};  // the first two cycles overlap
  const Values x = noise(3 * kLength, 2);
  Residual residual;
  residual.raw = Rows(3, kLength, kMargin), residual.bursts = Rows(3, kLength / kBurstCell + 1, 8);
  residual.cycle = flat_cycle(3), residual.maternal_times = &hers;
  for (int c = 0; c < 3; ++c) {
    std::copy_n(&x[c * kLength], kLength, residual.raw[c]);
    residual.raw[c][kLength + c] = 1;
    for (int k = 0; k <= kLength / kBurstCell; ++k) residual.bursts[c][k] = (k + c) % 5 / 4.0f;
    for (int k = 0; k < kCycle; ++k) residual.cycle[c][k] = 1 / (2.0f + k + c);
  }
  const Precision found(residual, {begin, begin + size});
  for (int t = begin; t < begin + size; ++t) {
    int on = 0;
    for (int c = 0; c < 3; ++c) {
      float wanted =
          t >= kLength || residual.raw[c][t] == 0 ? 0 : residual.bursts[c][t / kBurstCell];
      for (const float time : hers) {
        const int k = t - nearest(time) + kCycleBefore;
        if (k >= 0 && k < kCycle) wanted *= residual.cycle[c][k];
      }
      CHECK(std::abs(*found.of(c, t) - wanted) <= 1e-6f * wanted);
      on += wanted > 0;
    }
    CHECK(*found.on(t) == on);
  }
}

}  // namespace

int main() {
  for (int n = 1; n < 300; ++n) {
    correlation(1 + n % 7, 1 + n % 3, 1 + n % 5, n), correlation(1, 2, 3, n);
    one_filter(1 + n % 3, 6 + n % 11, n), one_filter(2, 8 + n % 2, 400 + n);
    powers(16 << n % 2, n), resampling(n % 2 ? 125 : 250 * (1 + n / 2 % 42), n % 3 ? n : 9 * n);
    order_statistics(n), order_statistics(11 * n), peaks(n);
    greatest_weights<1>(n), greatest_weights<4>(n);
    shifted_sine<24>(4 + n / 41.0f), shifted_sine<32>(4 + n / 41.0f);
    packing(n), precision(2 * n - 100, 1 + n % 7),
        precision(2 * n - 120, fecg::stages::Precision::kLongest);
  }
}
