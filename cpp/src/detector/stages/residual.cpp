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

void learn_products(const dsp::Rows& noise, const dsp::Rows& present, Span blocks,
                    dsp::Rows& products, dsp::Rows& power) {
  const int channels = noise.rows();
  for (int b = blocks.begin; b < blocks.end; ++b) {
    float share[kMostChannels], own[kMostChannels];
    for (int c = 0; c < channels; ++c)
      share[c] = dsp::sum(present[c] + b * kCellsInBlock, kCellsInBlock) / kCellsInBlock;
    block_products(noise[0] + b * kBlock, noise.stride(), channels, share, products[b], own);
    for (int c = 0; c < channels; ++c) power[c][b] = own[c];
  }
}

void learn_filters(Residual& residual, const dsp::Rows& products, const dsp::Rows& power,
                   Span blocks) {
  for (int b = blocks.begin; b < blocks.end; ++b) {
    const Span near{std::max(0, b - kPoolReach), std::min(power.length(), b + kPoolReach + 1)};
    pool_products(products, power, near, b, residual.filters[b]);
  }
  float* first = residual.filters[blocks.begin];
  whitening_filters(first, residual.filters.stride(), blocks.size(), residual.channels(), first);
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

NoiseFit::NoiseFit(Residual& residual, dsp::Rows noise, dsp::Rows present)
    : residual_(residual),
      noise_(std::move(noise)),
      present_(std::move(present)),
      power_(residual.channels(), block_count(residual.length()), kMostPooled),
      products_(power_.length(), filter_size(residual.channels()), 0) {
  residual.filters = products_;
}

bool NoiseFit::run(Effort& effort) {
  constexpr int kAtOnce = 8;  // blocks, whose filters are worked out side by side
  const int channels = residual_.channels(), n = residual_.length(), blocks = power_.length();
  dsp::Rows &raw = residual_.raw, &white = residual_.weighted, &precision = residual_.precision;
  script_.resume(effort);
  for (int b = 0; b < blocks; b += 2) {
    script_.once(3, [&] {
      learn_products(noise_, present_, {b, std::min(b + 2, blocks)}, products_, power_);
    });
  }
  for (int b = 0; b < blocks; b += kAtOnce) {
    script_.once(kAtOnce / 2 + 1, [&] {
      learn_filters(residual_, products_, power_, {b, std::min(b + kAtOnce, blocks)});
    });
  }
  script_.once(1, [&] {
    learn_trust(residual_, power_);
    noise_ = {}, products_ = {};  // a monitor has no room for them beside what follows
    white = dsp::Rows::unset(channels, n, kMargin);
    precision = dsp::Rows::unset(channels, n, kMargin);
    residual_.energy = dsp::Rows(2, n, kMargin);
  });
  script_.across({0, n}, kBlock, [&](Span span) {
    for (int t = span.begin; t < span.end; t += kBlock) {
      whiten(raw[0] + t, raw.stride(), channels, residual_.filters[t / kBlock], white[0] + t,
             white.stride(), std::min(kBlock, n - t));
    }
    return block_count(span.size()) * (channels + 1) / 5;
  });
  for (int c = 0; c < channels; ++c) {
    script_.once(1 + blocks / 8, [&] {
      follow_bursts(white[c], raw[c], residual_.trust[c], n, precision[c]);
      discount_maternal_cycle(white[c], *residual_.maternal_times, precision[c]);
    });
  }
  // A piece at a time, so that its energy stays in the nearest cache for every channel.
  constexpr int kPiece = 4 * kBlock;
  for (int t = 0; t < n; t += kPiece) {
    script_.once(1, [&] {
      for (int c = 0; c < channels; ++c) {
        apply_precision(precision[c] + t, white[c] + t, residual_.energy[0] + t,
                        residual_.energy[1] + t, std::min(kPiece, n - t));
      }
    });
  }
  return script_.is_done();
}

}  // namespace fecg::stages
