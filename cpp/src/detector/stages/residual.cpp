#include "detector/stages/residual.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "dsp/rank_filter.hpp"
#include "dsp/vector.hpp"

namespace fecg::stages {
namespace {

constexpr int kCellsInBlock = kBlock / kCell;
constexpr float kTrusted = 1.5f;  // times a channel's usual power

constexpr float kColour = 2;  // her remains are not white, so they sway a filter this much more

dsp::Rows all_products(const dsp::Rows& noise, const dsp::Rows& present, dsp::Rows& power) {
  const int channels = noise.rows();
  dsp::Rows products(power.length(), filter_size(channels), 0);
  for (int b = 0; b < power.length(); ++b) {
    float share[kMostChannels], own[kMostChannels];
    for (int c = 0; c < channels; ++c)
      share[c] = dsp::sum(present[c] + b * kCellsInBlock, kCellsInBlock) / kCellsInBlock;
    block_products(noise[0] + b * kBlock, noise.stride(), channels, share, products[b], own);
    for (int c = 0; c < channels; ++c) power[c][b] = own[c];
  }
  return products;
}

void learn_filters(Residual& residual, const dsp::Rows& products, const dsp::Rows& power) {
  const int channels = residual.channels(), blocks = power.length();
  residual.filters = dsp::Rows(blocks, filter_size(channels), 0);
  for (int b = 0; b < blocks; ++b) {
    pool_products(products, power,
                  {std::max(0, b - kPoolReach), std::min(blocks, b + kPoolReach + 1)}, b,
                  residual.filters[b]);
  }
  whitening_filters(residual.filters[0], residual.filters.stride(), blocks, channels,
                    residual.filters[0]);
}

void learn_trust(Residual& residual, const dsp::Rows& power) {
  const int blocks = power.length();
  residual.trust = dsp::Rows(residual.channels(), blocks, 0);
  Vector<float> on;
  for (int c = 0; c < residual.channels(); ++c) {
    on.clear();
    for (int b = 0; b < blocks; ++b) {
      if (power[c][b] > 0) on.push_back(power[c][b]);
    }
    const float limit = kTrusted * dsp::quantile(on.data(), static_cast<int>(on.size()), 0.4f);
    for (int b = 0; b < blocks; ++b)
      residual.trust[c][b] = power[c][b] > 0 ? std::min(1.0f, limit / power[c][b]) : 0;
  }
}

void follow_bursts(const float* white, const float* raw, const float* trust, int length,
                   float* precision) {
  constexpr int kHalf = kBurstCells / 2;
  const int cells = (length + kBurstCell - 1) / kBurstCell;
  dsp::Rows power(2, cells, 8);
  dsp::cell_power(white, kBurstCell, power[0], cells);
  for (int k = 1; k <= kHalf; ++k) power[0][-k] = power[0][cells - 1 + k] = 1;
  dsp::rank_filter<kBurstCells, kHalf>(power[0] - kHalf, power[1], cells);
  for (int c = 0; c < cells; ++c) power[1][c] = burst_precision(power[1][c]);
  using Cell = Eigen::Array<float, kBurstCell, 1>;
  for (int c = 0; c < cells; ++c) {
    const bool is_on = trust[c / (kBlock / kBurstCell)] > 0;
    Cell::Map(precision + c * kBurstCell) = dsp::if_positive(  // what was blanked is exactly zero
        Cell::Map(raw + c * kBurstCell).abs(), Cell::Constant(is_on * power[1][c]), Cell::Zero());
  }
  std::fill_n(precision + length, kBurstCell, 0.0f);
}

void discount_maternal_cycle(const float* white, const Vector<float>& times, float* precision) {
  float profile[kCycle + 4] = {}, gain[kCycle];
  for (const float time : times) {
    const int start = nearest(time) - kCycleBefore - 2;
    for (int k = 0; k < kCycle + 4; ++k)
      profile[k] += cycle_power(white[start + k], precision[start + k]);
  }
  cycle_precision(profile, static_cast<float>(times.size()), gain);
  for (const float time : times) {
    float* around = precision + nearest(time) - kCycleBefore;
    for (int k = 0; k < kCycle; ++k) around[k] *= gain[k];
  }
}

}  // namespace

void block_products(const float* x, std::ptrdiff_t stride, int channels, const float* share,
                    float* products, float* power) {
  lag_products(x, stride, channels, products);
  const auto [worst, best] = std::minmax_element(share, share + channels);
  const auto on = [share, least = std::max(0.05f, 0.9f * *best)](int c) {
    return share[c] >= least;
  };
  for (int i = 0; i < channels; ++i) {
    for (int j = 0; j < channels && *worst < 1; ++j) {
      dsp::scale(products + (i * channels + j) * kTaps, on(i) && on(j) ? 1 / *best : 0, kTaps);
    }
    power[i] = products[(i * channels + i) * kTaps];
  }
}

void pool_products(const dsp::Rows& products, const dsp::Rows& powers, Span blocks, int own,
                   float* pooled) {
  constexpr float kAlike = 2;  // ratio of powers that chance and the beats themselves give
  using Some = Eigen::Array<float, kMostPooled, 1>;
  Some louder = Some::Ones(), quieter = Some::Ones();
  for (int c = 0; c < powers.rows(); ++c) {
    const Some others = Some::Map(powers[c] + blocks.begin) + 1e-12f;
    const float power = powers[c][own] + 1e-12f;
    louder = louder.min(kAlike * power / others), quieter = quieter.min(kAlike / power * others);
  }
  const Some likeness = louder.square() * quieter, index = Some::Map(dsp::kCounting);
  const Some nearness = 1 / (2 + (index - static_cast<float>(own - blocks.begin)).abs());
  Some weights = dsp::if_positive((likeness - 1e-6f).min(static_cast<float>(blocks.size()) - index),
                                  likeness * nearness, Some::Zero());
  weights *= 1 / weights.sum();
  dsp::correlate(products[blocks.begin], products.stride(), blocks.size(), weights.data(), 1,
                 pooled, products.length());
}

void cycle_precision(const float* profile, float count, float* precision) {
  constexpr float kTriangle[] = {1 / 9.f, 2 / 9.f, 3 / 9.f, 2 / 9.f, 1 / 9.f};
  if (count < 3) return void(std::fill_n(precision, kCycle, 1.0f));
  float sorted[kCycle];
  dsp::correlate(profile, kTriangle, 5, precision, kCycle);
  std::copy_n(precision, kCycle, sorted);
  // Only a rise over the rest of the cycle counts, and only past what chance would give.
  const float usual =
      std::max(count, dsp::quantile(sorted, kCycle, 0.5f)) * (1 + 1 / std::sqrt(count));
  for (int k = 0; k < kCycle; ++k)
    precision[k] = 1 / (1 + kColour * std::max(0.0f, precision[k] / usual - 1));
}

void apply_precision(const float* precision, float* white, float* energy, float* on, int n) {
  for (int t = 0; t < n; ++t) {
    const float weighted = white[t] * precision[t];
    energy[t] += white[t] * weighted;
    on[t] += precision[t] > 0 ? 1.0f : 0.0f;
    white[t] = weighted;
  }
}

void model_noise(Residual& residual, dsp::Rows noise, const dsp::Rows& present,
                 const Vector<float>& maternal_times) {
  const int channels = residual.channels(), n = residual.length(), blocks = block_count(n);
  dsp::Rows power(channels, blocks, kMostPooled);
  learn_filters(residual, all_products(noise, present, power), power);
  learn_trust(residual, power);
  noise = {};  // a monitor has no room for it beside what follows

  dsp::Rows& white = residual.weighted = dsp::Rows::unset(channels, n, kMargin);
  residual.precision = dsp::Rows::unset(channels, n, kMargin);
  residual.energy = dsp::Rows(2, n, kMargin);
  for (int b = 0; b < blocks; ++b) {
    whiten(residual.raw[0] + b * kBlock, residual.raw.stride(), channels, residual.filters[b],
           white[0] + b * kBlock, white.stride(), std::min(kBlock, n - b * kBlock));
  }
  for (int c = 0; c < channels; ++c) {
    float *x = white[c], *precision = residual.precision[c];
    follow_bursts(x, residual.raw[c], residual.trust[c], n, precision);
    discount_maternal_cycle(x, maternal_times, precision);
  }
  // A piece at a time, so that its energy stays in the nearest cache for every channel.
  constexpr int kPiece = 4 * kBlock;
  for (int t = 0; t < n; t += kPiece) {
    for (int c = 0; c < channels; ++c) {
      apply_precision(residual.precision[c] + t, white[c] + t, residual.energy[0] + t,
                      residual.energy[1] + t, std::min(kPiece, n - t));
    }
  }
}

}  // namespace fecg::stages
