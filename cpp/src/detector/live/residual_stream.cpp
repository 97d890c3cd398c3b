#include "detector/live/residual_stream.hpp"

#include "detector/stages/labels.hpp"
#include "dsp/rank_filter.hpp"
#include "dsp/vector.hpp"
#include "support/pack.hpp"

namespace fecg::live {
namespace {

using namespace stages;

constexpr int kPast = 12;  // blocks that lend to the noise model, having no future to draw on

constexpr int kRunIn = 4;  // of them, those that a new model starts from

constexpr float kMostCycles = 40;  // of her beats that the profile remembers
constexpr int kCycleRenewal = 4;  // her beats for which a precision is kept, once it has twice that
constexpr float kSurge = 4;       // a cell's power over its block's, that calls for a new filter

}  // namespace

struct ResidualStream::Shapes {
  explicit Shapes(const Layout& layout) {
    const int channels = layout.channels(), size = filter_size(channels);
    // A beat that becomes final is learnt from, and so is the interval before it.
    const int final = layout.lags.final - layout.lags.residual + kCell;
    const int interval = final + static_cast<int>(kLongestPause);
    raw = recent_rows(channels, interval + kBeforePause);
    weighted = recent_rows(channels, std::max(final + 2 * kCell, kBlock + kCell));
    bursts = recent_rows(channels, interval, kBurstCell), energy = recent_rows(1, interval);
    weights = {layout.is_mixed() ? kMixtures : 0, layout.abdominal};
    filters = {layout.lags.lookahead / kCell + 1, size};
    cells = recent_rows(channels, kBlock + kCell, kCell);
    burst_power = recent_rows(channels, kBlock + kCell, kBurstCell);
    products = {kPast + 1, size}, powers = {channels, kPast + 1, kMostPooled},
    profile = {channels, kProfile, kCell}, cycle = {channels, kCycle, kBurstCell};
  }

  Shape raw, weighted, bursts, energy, cycle;
  Shape weights, filters, cells, burst_power, products, powers, profile;
};

ResidualStream::ResidualStream(const History& history, const MaternalStream& mother,
                               const Layout& layout)
    : history_(history),
      mother_(mother),
      lookahead_(layout.lags.lookahead),
      channels_(layout.channels()) {
  const Shapes s(layout);
  residual_.maternal_times = &mother.times();
  residual_.raw = s.raw.make(), residual_.weighted = s.weighted.make();
  residual_.bursts = s.bursts.make(), residual_.energy = s.energy.make();
  weights_ = s.weights.make(), filters_ = s.filters.make();
  present_ = usable_ = s.cells.make(), burst_power_ = s.burst_power.make();
  products_ = s.products.make(), powers_ = s.powers.make(), profile_ = s.profile.make();
}

std::size_t ResidualStream::bytes(const Layout& layout) {
  const Shapes s(layout);
  std::size_t total = 0;
  for (const Shape& shape : {s.raw, s.weighted, s.bursts, s.energy, s.weights, s.filters, s.cells,
                             s.cells, s.burst_power, s.products, s.powers, s.profile, s.cycle})
    total += shape.bytes();
  return total;
}

// Each with the samples that one of its values stands for.
std::array<std::pair<dsp::Rows*, int>, 7> ResidualStream::recent() {
  return {{{&residual_.raw, 1},
           {&residual_.weighted, 1},
           {&residual_.energy, 1},
           {&residual_.bursts, kBurstCell},
           {&burst_power_, kBurstCell},
           {&present_, kCell},
           {&usable_, kCell}}};
}

void ResidualStream::extend(int end) {
  for (const auto& [rows, step] : recent()) rows->extend(end / step, kSpare / step);
}

void ResidualStream::adopt(const Separation& separation, int offset, int from) {
  const dsp::Rows& raw = separation.residual().raw;
  for (int c = 0; c < channels_; ++c) {
    const bool exists = c < raw.rows();  // leads of low rank give fewer mixtures
    for (int lead = 0; weights_.rows() > 0 && lead < weights_.length(); ++lead)
      weights_[c][lead] = exists ? separation.weights()[c][lead] : 0;
  }
  profile_.shift_rows(channels_);
  residual_.cycle = flat_cycle(channels_);
  cycles_ = 0, cycles_seen_ = 0, quiet_ = {}, end_ = from;
  powers_.shift_rows(channels_), products_.shift_rows(kPast + 1);

  // The noise model learns from the separation's last blocks.
  const int first = std::max(kBlock, from - kRunIn * kBlock), begin = first - kBlock - kCell;
  for (const auto& [rows, step] : recent()) rows->restart(begin / step);
  for (int start = begin, end = begin + kCell; end <= from; start = end, end += kCell) {
    extend(end);
    const bool is_known = start >= std::max(offset, 0) && end <= offset + raw.length();
    for (int c = 0; c < raw.rows() && is_known; ++c) {
      std::copy_n(raw[c] + start - offset, kCell, residual_.raw[c] + start);
      present_[c][start / kCell] = dsp::max_abs(residual_.raw[c] + start, kCell) > 0;
    }
    if (end < first) continue;
    std::copy(filters_[1], filters_[filters_.rows()], filters_[0]);
    if (end % kBlock == 0) renew_filter(end);
    whiten(start);
  }
}

void ResidualStream::cancel(int start, dsp::Rows& raw, PerChannel& present) const {
  using Cell = Eigen::Array<float, kCell, 1>;
  const int cell = start / kCell, measured = std::min(cell, end_ / kCell);
  present = {};
  for (int c = 0; c < channels_; ++c) Cell::Map(raw[c] + start).setZero();
  for (int lead = 0; lead < history_.abdominal; ++lead) {
    const float share = history_.present[lead][cell];
    if (share == 0) continue;
    const auto signal = Cell::Map(history_.signal[lead] + start);  // exactly zero where it is lost
    const Cell rest = dsp::if_positive(
        signal.abs(), signal + Cell::Map(mother_.fit()[lead] + start), Cell::Zero());
    const auto add_to = [&](int c, float gain) {
      Cell::Map(raw[c] + start) += gain * rest;
      present[c] = std::max(present[c], share);
    };
    if (weights_.rows() == 0) add_to(lead, 1);
    for (int c = 0; c < weights_.rows(); ++c)
      add_to(c, weights_[c][lead] * mixing_gain(mother_.standing(lead, measured).trust));
  }
}

Residual ResidualStream::preview(Span span) const {
  const int first = span.begin / kCell * kCell, length = cell_count(span.end) * kCell - first;
  Residual preview;
  preview.raw = dsp::Rows(channels_, length, 16), preview.weighted = preview.raw;
  preview.energy = dsp::Rows(1, length, 16);
  preview.bursts = dsp::Rows(channels_, length / kBurstCell, 0);
  for (int c = 0; c < channels_; ++c)
    std::fill_n(preview.bursts[c], length / kBurstCell, burst_[c]);
  for (dsp::Rows* rows : {&preview.raw, &preview.weighted, &preview.energy}) rows->renumber(-first);
  preview.bursts.renumber(-first / kBurstCell);
  for (int start = first; start < span.end; start += kCell) {
    PerChannel present;
    if (start >= end_) cancel(start, preview.raw, present);
    for (int c = 0; c < channels_ && start < end_; ++c)
      std::copy_n(residual_.raw[c] + start, kCell, preview.raw[c] + start);
  }
  stages::whiten(preview.raw[0] + span.begin, preview.raw.stride(), channels_, weighed_filter(),
                 preview.weighted[0] + span.begin, preview.weighted.stride(), span.size());
  apply_precision(preview, span);
  return preview;
}

// Whether a cell's noise is unlike that which the filter was made for.
bool ResidualStream::has_changed(int start) const {
  constexpr int kCellsInBlock = kBlock / kCell;
  for (int c = 0; c < channels_; ++c) {
    float power;
    dsp::cell_power(residual_.raw[c] + start, kCell, &power, 1);
    const float* present = present_[c] + start / kCell;
    if (power > kSurge * power_[c] || (present[0] > 0) != (present[-kCellsInBlock] > 0))
      return true;
  }
  return false;
}

// From the latest block's worth of samples, and the whole blocks before it that are like it.
void ResidualStream::renew_filter(int end) {
  constexpr int kCellsInBlock = kBlock / kCell;
  PerChannel share{};
  for (int c = 0; c < channels_; ++c)
    share[c] = dsp::sum(present_[c] + end / kCell - kCellsInBlock, kCellsInBlock) / kCellsInBlock;
  block_products(residual_.raw[0] + end - kOverhang - kBlock, residual_.raw.stride(), channels_,
                 share.data(), products_[kPast], power_.data());
  for (int c = 0; c < channels_; ++c) powers_[c][kPast] = power_[c];
  float* filter = filters_[filters_.rows() - 1];
  pool_products(products_, powers_, {0, kPast + 1}, kPast, filter);
  whitening_filters(filter, 0, 1, channels_, filter);
  if (end % kBlock == 0) products_.shift_rows(1), powers_.shift(1);
}

void ResidualStream::whiten(int start) {
  const float* filter = filters_[filters_.rows() - 1];
  dsp::Rows& white = residual_.weighted;
  stages::whiten(residual_.raw[0] + start, residual_.raw.stride(), channels_, filter,
                 white[0] + start, white.stride(), kCell);
  for (int c = 0; c < channels_; ++c) {
    float* power = burst_power_[c] + start / kBurstCell;
    dsp::cell_power(white[c] + start, kBurstCell, power, kCell / kBurstCell);
    usable_[c][start / kCell] = power_[c] > 0 ? present_[c][start / kCell] : 0;
    if (power_[c] > 0) quiet_[c] = quieter(quiet_[c], power_[c]);
  }
}

// Adds a cell that is whitened, but not yet weighed, to the profile of her cycle.
void ResidualStream::learn_cycle(int channel, int start) {
  using Cell = Eigen::Array<float, kCell, 1>;
  const float *white = residual_.weighted[channel] + start, *raw = residual_.raw[channel] + start;
  const float* bursts = residual_.bursts[channel] + start / kBurstCell;
  Cell precision, power;
  for (int k = 0; k < kCell; k += kBurstCell)
    precision.segment<kBurstCell>(k).setConstant(*bursts++);
  precision = dsp::if_positive(Cell::Map(raw).abs(), precision, Cell::Zero());
  for (int k = 0; k < kCell; ++k) power[k] = cycle_power(white[k], precision[k]);
  float* profile = profile_[channel];
  const Vector<float>& times = mother_.times();
  for (auto time = times.rbegin(); time != times.rend() && nearest(*time) + kCycleAfter + 2 > start;
       ++time) {
    const int first = nearest(*time) - kCycleBefore - 2;
    if (first >= start + kCell) continue;
    const float fading = cycles_ < kMostCycles ? 0 : 1 / kMostCycles;
    auto sums = Cell::Map(profile + (start - first));  // what overhangs falls in the margins
    sums += power - dsp::if_positive(precision, fading * sums, Cell::Zero());
    if (first + kProfile > start + kCell) continue;
    if (channel == 0)
      cycles_ = std::min(cycles_ + 1, kMostCycles),
      cycles_seen_ = (cycles_seen_ + 1) % kCycleRenewal;
    if (cycles_ <= 2 * kCycleRenewal || cycles_seen_ == channel % kCycleRenewal)
      cycle_precision(profile, cycles_, residual_.cycle[channel]);
  }
}

void ResidualStream::weigh(int start, int whitened) {
  for (int c = 0; c < channels_; ++c) {
    const bool usable = usable_[c][start / kCell] > 0;
    for (int t = 0; t < kCell; t += kBurstCell) {
      const int last =
          std::min((start + t) / kBurstCell + kBurstCells / 2, whitened / kBurstCell - 1);
      float median;
      dsp::rank_filter<kBurstCells, kBurstCells / 2>(burst_power_[c] + last + 1 - kBurstCells,
                                                     &median, 1);
      residual_.bursts[c][(start + t) / kBurstCell] = burst_[c] =
          usable ? burst_precision(median) : 0;
    }
    learn_cycle(c, start);
  }
  apply_precision(residual_, {start, start + kCell});
}

void ResidualStream::advance(int end) {
  extend(end);
  PerChannel present;
  cancel(end - kCell, residual_.raw, present);
  for (int c = 0; c < channels_; ++c) present_[c][end / kCell - 1] = present[c];
  end_ = end;
  std::copy(filters_[1], filters_[filters_.rows()], filters_[0]);
  if (end % kBlock == 0 || has_changed(end - kCell)) renew_filter(end);
  whiten(end - kCell);
  weigh(end - lookahead_ - kCell, end);
}

void ResidualStream::shift() {
  for (const auto& [rows, step] : recent()) rows->renumber(kShift / step);
  end_ -= kShift;
}

}  // namespace fecg::live
