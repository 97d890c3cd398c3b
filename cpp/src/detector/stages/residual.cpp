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

void follow_bursts(const float* white, const float* trust, int cells, float* bursts) {
  constexpr int kHalf = kBurstCells / 2;
  dsp::Rows power(1, cells, 8);
  dsp::cell_power(white, kBurstCell, power[0], cells);
  for (int k = 1; k <= kHalf; ++k) power[0][-k] = power[0][cells - 1 + k] = 1;
  dsp::rank_filter<kBurstCells, kHalf>(power[0] - kHalf, bursts, cells);
  for (int c = 0; c < cells; ++c) bursts[c] = burst_precision(bursts[c]);
  for (int c = 0; c < cells; ++c) bursts[c] *= trust[c / (kBlock / kBurstCell)] > 0;
}

void learn_cycle(Residual& residual) {
  dsp::Rows profile(residual.channels(), kProfile, 0);
  const Vector<float>& times = *residual.maternal_times;
  for (const float time : times) {
    const int start = nearest(time) - kCycleBefore - 2;
    const Precision precision(residual, {start, start + kProfile});
    for (int c = 0; c < residual.channels(); ++c) {
      const float *white = residual.weighted[c] + start, *own = precision.of(c, start);
      float* __restrict sums = profile[c];
      for (int k = 0; k < kProfile; ++k) sums[k] += cycle_power(white[k], own[k]);
    }
  }
  residual.cycle = flat_cycle(residual.channels());
  for (int c = 0; c < residual.channels(); ++c)
    cycle_precision(profile[c], static_cast<float>(times.size()), residual.cycle[c]);
}

}  // namespace

Precision::Precision(const Residual& residual, Span span) : first_(span.begin & -kBurstCell) {
  using Cell = Eigen::Array<float, kBurstCell, 1>;
  const int channels = residual.channels(), size = span.end - first_;
  for (int k = 0; k < size; k += kBurstCell) Cell::Map(on_ + k).setZero();
  for (int c = 0; c < channels; ++c) {
    const float *raw = residual.raw[c] + first_, *burst = residual.bursts[c] + first_ / kBurstCell;
    for (int k = 0; k < size; k += kBurstCell) {
      // What was blanked is exactly zero.
      const Cell own =
          dsp::if_positive(Cell::Map(raw + k).abs(), Cell::Constant(*burst++), Cell::Zero());
      Cell::Map(rows_[c] + k) = own;
      Cell::Map(on_ + k) += dsp::if_positive(own, Cell::Ones(), Cell::Zero());
    }
  }
  // The last burst cell may overhang the residual, where a beat that was added back leaves its
  // tail.
  const int inside = residual.raw.first() + residual.length() - first_;
  for (int k = std::max(0, inside); k < size; ++k) {
    on_[k] = 0;
    for (int c = 0; c < channels; ++c) rows_[c][k] = 0;
  }
  if (residual.cycle.rows() == 0) return;
  const Vector<float>& times = *residual.maternal_times;
  for (auto time =
           std::lower_bound(times.begin(), times.end(), static_cast<float>(first_ - kCycleAfter));
       time != times.end() && *time < span.end + kCycleBefore; ++time) {
    const int start = nearest(*time) - kCycleBefore - first_, stop = std::min(size, start + kCycle);
    for (int c = 0; c < channels; ++c) {
      const float* cycle = residual.cycle[c];
      for (int k = std::max(0, start) & -kBurstCell; k < stop; k += kBurstCell)
        Cell::Map(rows_[c] + k) *= Cell::Map(cycle + (k - start));
    }
  }
}

dsp::Rows flat_cycle(int channels) {
  dsp::Rows cycle(channels, kCycle, kBurstCell);
  std::fill(cycle[0] - kBurstCell, cycle[channels] - kBurstCell, 1.0f);  // the margins too
  return cycle;
}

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

void apply_precision(Residual& residual, Span span) {
  const Precision precision(residual, span);
  float* __restrict energy = residual.energy[0] + span.begin;
  std::fill_n(energy, span.size(), 0.0f);
  for (int c = 0; c < residual.channels(); ++c) {
    float* __restrict white = residual.weighted[c] + span.begin;
    const float* own = precision.of(c, span.begin);
    for (int t = 0, n = span.size(); t < n; ++t) {
      const float weighted = white[t] * own[t];
      energy[t] += white[t] * weighted, white[t] = weighted;
    }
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
  dsp::Rows &raw = residual_.raw, &white = residual_.weighted;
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
    residual_.bursts = dsp::Rows(channels, (n + kBurstCell - 1) / kBurstCell, kMargin / kBurstCell);
    residual_.energy = dsp::Rows::unset(1, n, kMargin);
  });
  script_.across({0, n}, kBlock, [&](Span span) {
    for (int t = span.begin; t < span.end; t += kBlock) {
      whiten(raw[0] + t, raw.stride(), channels, residual_.filters[t / kBlock], white[0] + t,
             white.stride(), std::min(kBlock, n - t));
    }
    return block_count(span.size()) * (channels + 1) / 5;
  });
  script_.once(channels * blocks / 24, [&] {
    for (int c = 0; c < channels; ++c)
      follow_bursts(white[c], residual_.trust[c], residual_.bursts.length(), residual_.bursts[c]);
  });
  script_.once(channels * blocks / 12, [&] { learn_cycle(residual_); });
  script_.across({0, n}, 2 * kBlock, [&](Span span) {
    for (int t = span.begin; t < span.end; t += kBlock)
      apply_precision(residual_, {t, std::min(t + kBlock, n)});
    return block_count(span.size()) * channels / 12;
  });
  return script_.is_done();
}

}  // namespace fecg::stages
