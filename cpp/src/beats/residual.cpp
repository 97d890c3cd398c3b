#include "beats/residual.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "dsp/vector.hpp"

namespace fecg::beats {
namespace {

constexpr int kCellsInBlock = kBlock / kCell;
constexpr int kBurstCell = 16;
constexpr int kQrsReach = 24;

// The lag products of each block, without the channels that are off for part of it.
dsp::Rows block_products(const dsp::Rows& noise, const dsp::Rows& present, dsp::Rows& power) {
  const int channels = noise.rows(), blocks = power.rows();
  dsp::Rows products(blocks, filter_size(channels), 0);
  for (int b = 0; b < blocks; ++b) {
    lag_products(noise[0] + b * kBlock, noise.stride(), channels, products[b]);
    float share[kMostChannels], best = 0, worst = 1;
    for (int c = 0; c < channels; ++c) {
      share[c] = dsp::sum(present[c] + b * kCellsInBlock, kCellsInBlock) / kCellsInBlock;
      best = std::max(best, share[c]), worst = std::min(worst, share[c]);
    }
    const auto on = [&](int c) { return share[c] > 0.05f && share[c] >= 0.9f * best; };
    for (int i = 0; i < channels; ++i) {
      for (int j = 0; j < channels && worst < 1; ++j) {
        dsp::scale(products[b] + (i * channels + j) * kTaps, on(i) && on(j) ? 1 / best : 0, kTaps);
      }
      power[b][i] = products[b][(i * channels + i) * kTaps];
    }
  }
  return products;
}

void learn_filters(Residual& residual, const dsp::Rows& products, const dsp::Rows& power) {
  const int channels = residual.channels(), blocks = power.rows(), size = filter_size(channels);
  const int reach = int(TUNE(REACH, 8));
  residual.filters = dsp::Rows(blocks, size, 0);
  for (int b = 0; b < blocks; ++b) {
    float pooled[filter_size(kMostChannels)], mass = 0;
    std::fill_n(pooled, size, 0.0f);
    for (int other = std::max(0, b - reach); other <= std::min(blocks - 1, b + reach); ++other) {
      const float weight = likeness(power[b], power[other], channels) / (TUNE(NEAR, 2) + std::abs(other - b));
      dsp::add_scaled(pooled, products[other], weight, size);
      mass += weight;
    }
    dsp::scale(pooled, 1 / mass, size);
    whitening_filter(pooled, channels, residual.filters[b]);
  }
}

void learn_trust(Residual& residual, const dsp::Rows& power) {
  const int blocks = power.rows();
  residual.trust = dsp::Rows(residual.channels(), blocks, 0);
  std::vector<float> on;
  for (int c = 0; c < residual.channels(); ++c) {
    on.clear();
    for (int b = 0; b < blocks; ++b) {
      if (power[b][c] > 0) on.push_back(power[b][c]);
    }
    const float limit = TUNE(TRUST, 2) * dsp::quantile(on.data(), static_cast<int>(on.size()), 0.4f);
    for (int b = 0; b < blocks; ++b) residual.trust[c][b] = power[b][c] > 0 ? std::min(1.0f, limit / power[b][c]) : 0;
  }
}

// One over the running median of the power, which a QRS is too short to raise.
void follow_bursts(const float* white, int length, float* precision) {
  const int cells = (length + kBurstCell - 1) / kBurstCell, width = int(TUNE(BURSTW, 7));
  dsp::Rows power(2, cells, 8);
  dsp::cell_power(white, kBurstCell, power[0], cells);
  for (int k = 1; k <= width / 2; ++k) power[0][-k] = power[0][cells - 1 + k] = 1;
  dsp::rank_filter(power[0] - width / 2, width, width / 2, power[1], cells);
  const float gain = TUNE(BURSTG, 1.05), floor = TUNE(BURSTF, 0.8);
  for (int c = 0; c < cells; ++c) {
    std::fill_n(precision + c * kBurstCell, kBurstCell, 1 / std::max(power[1][c] * gain, floor));
  }
}

// What is left of the mother is noise that comes back at the same point of each of her beats.
void discount_maternal_qrs(const float* white, const std::vector<float>& times, float* precision) {
  constexpr int kWidth = 2 * kQrsReach;
  float variance[kWidth + 4] = {}, gain[kWidth];
  const float cap = TUNE(MCAP, 30);
  for (const float time : times) {
    const int start = nearest(time) - kQrsReach - 2;
    for (int k = 0; k < kWidth + 4; ++k) variance[k] += std::min(squared(white[start + k]) * precision[start + k], cap);
  }
  const float smoothing[] = {1 / 9.f, 2 / 9.f, 3 / 9.f, 2 / 9.f, 1 / 9.f};
  dsp::correlate(variance, smoothing, 5, gain, kWidth);
  for (float& value : gain) value = 1 / (1 + TUNE(MGAMMA, 2) * std::max(0.0f, value / std::max<std::size_t>(times.size(), 1) - TUNE(MBASE, 1)));
  for (const float time : times) {
    float* around = precision + nearest(time) - kQrsReach;
    for (int k = 0; k < kWidth; ++k) around[k] *= gain[k];
  }
}

}  // namespace

void model_noise(Residual& residual, const dsp::Rows& noise, const dsp::Rows& present,
                 const std::vector<float>& maternal_times) {
  const int channels = residual.channels(), n = residual.length(), blocks = block_count(n);
  dsp::Rows power(blocks, channels, 0);
  learn_filters(residual, block_products(noise, present, power), power);
  learn_trust(residual, power);

  dsp::Rows& white = residual.weighted = dsp::Rows(channels, n, kMargin);
  residual.precision = dsp::Rows(channels, n, kMargin);
  residual.energy = dsp::Rows(2, n, kMargin);
  for (int b = 0; b < blocks; ++b) {
    whiten(residual.raw[0] + b * kBlock, residual.raw.stride(), channels, residual.filters[b], white[0] + b * kBlock, white.stride(), std::min(kBlock, n - b * kBlock));
  }
  for (int c = 0; c < channels; ++c) {
    float *x = white[c], *precision = residual.precision[c], *energy = residual.energy[0], *on = residual.energy[1];
    follow_bursts(x, n, precision);
    std::fill_n(precision + n, kBurstCell, 0.0f);
    for (int cell = 0; cell < cell_count(n); ++cell) {
      if (present[c][cell] <= 0 || residual.trust[c][cell / kCellsInBlock] <= 0) std::fill_n(precision + cell * kCell, kCell, 0.0f);
    }
    discount_maternal_qrs(x, maternal_times, precision);
    for (int t = 0; t < n; ++t) {
      energy[t] += x[t] * x[t] * precision[t];
      on[t] += precision[t] > 0 ? 1.0f : 0.0f;
      x[t] *= precision[t];
    }
  }
}

}  // namespace fecg::beats
