#include "waveform/rhythm.hpp"

#include <algorithm>
#include <cmath>

#include "waveform/beats.hpp"

namespace fecg::waveform {
namespace {

constexpr double kLongestInterval = 2.4;  // s; bounds the averaged beat's length
constexpr double kPause = 2.4;  // median intervals; a longer one is not stretched over, but empty
constexpr double kEdge = 1.5;   // median intervals; a rhythm this near an end goes on through it
constexpr float kHandOver = 0.625f;      // of an interval: the quiet between T wave and P wave
constexpr float kFade = 0.25f;           // of an interval: how long the hand-over takes
constexpr double kTimingSpread = 0.003;  // s; expected error of a beat's mark
constexpr double kLargestStep = 0.015;   // s; half a fetal QRS, past which a slope says nothing
constexpr double kSizeSpread = 0.1;      // expected change in a beat's size with breathing
constexpr double kOversampling = 4;      // samples of a band for each independent one

constexpr double kQrsReach = 0.08;  // s; what lies further off stretches with the interval
constexpr double kOddSize = 0.5;  // a beat holding less of the average than this is another shape,
constexpr double kOddDeviations = 2;  // if it falls this many standard errors short of the whole
constexpr double kEarly = 0.85;       // of the mean of so many intervals on each side:
constexpr std::size_t kEarlyReach = 4;
constexpr double kOddBefore = 0.3, kOddAfter = 0.7, kOddFade = 0.1;  // of the median interval

constexpr int kVector = dsp::kWide<float>;

Index sample_at(double time, double fs, Index samples) {
  return time > 0 ? static_cast<Index>(std::min(std::ceil(time * fs), static_cast<double>(samples)))
                  : 0;
}

float smooth_step(float u) { return u * u * (3 - 2 * u); }

/// Fills in one interval. Its difference from the median is taken up mid-way, so that the QRS and
/// the waves beside it keep their width.
void locate_interval(double start, double stop, double median, float size, float next_size,
                     Phases& phases) {
  const Index samples = phases.samples, first = sample_at(start, phases.fs, samples);
  // Whole vectors: the next interval overwrites the excess, and before a pause its size is zero.
  const int count =
      static_cast<int>(sample_at(stop, phases.fs, samples) - first) / kVector * kVector + kVector;
  const double length = stop - start;
  const auto origin = static_cast<float>((static_cast<double>(first) / phases.fs - start) / length);
  const auto step = static_cast<float>(1 / (phases.fs * length));
  const auto nodes = static_cast<float>(phases.nodes), ratio = static_cast<float>(length / median);
  const int last = static_cast<int>(phases.nodes - 1);
  int* __restrict node = phases.node.data() + first;
  float* __restrict fraction = phases.fraction.data() + first;
  float* __restrict sizes = phases.size.data() + first;
  for (int i = 0; i < count; ++i) {
    const float u = origin + step * static_cast<float>(i);
    const float position = nodes * (u * ratio + (1 - ratio) * smooth_step(u));
    node[i] = std::max(0, std::min(static_cast<int>(position), last));
    fraction[i] = position - static_cast<float>(node[i]);
    const float faded = std::max(0.0f, std::min((u - kHandOver) * (1 / kFade) + 0.5f, 1.0f));
    sizes[i] = size + (next_size - size) * smooth_step(faded);
  }
}

/// A shape at some instants, without the beat's size.
template <int Count>
EIGEN_ALWAYS_INLINE auto read_shape(Instants<Count> at, const float* shape, const int* node,
                                    const float* fraction) {
  typename Instants<Count>::Vec low, high;
  node += at.first;
  if constexpr (Count == 1) {
    low = Lanes::Map(shape + 4 * *node), high = Lanes::Map(shape + 4 * *node + 4);
  } else {
    const Quads first = neighbours(shape, node), second = neighbours(shape, node + Count / 2);
    low = unzipped<0>(first, second), high = unzipped<1>(first, second);
  }
  return (low + at.shared(fraction) * (high - low)).eval();
}

/// Adds each instant's quads of a, b, c and d, in that order, to the 16 `sums` of its node.
template <class Vec>
EIGEN_ALWAYS_INLINE void add_to_nodes(float* sums, const int* node, const Vec& a, const Vec& b,
                                      const Vec& c, const Vec& d) {
  const auto add = [=](int instant, int part, const Vec& values) {
    Vec::Map(sums + 16 * node[instant] + part * Vec::SizeAtCompileTime) += values;
  };
  if constexpr (Vec::SizeAtCompileTime == 4) {
    add(0, 0, a), add(0, 1, b), add(0, 2, c), add(0, 3, d);
  } else {
    const Vec even_ab = unzipped<0>(a, b), even_cd = unzipped<0>(c, d);
    const Vec odd_ab = unzipped<1>(a, b), odd_cd = unzipped<1>(c, d);
    if constexpr (Vec::SizeAtCompileTime == 8) {
      add(0, 0, even_ab), add(0, 1, even_cd), add(1, 0, odd_ab), add(1, 1, odd_cd);
    } else {
      add(0, 0, unzipped<0>(even_ab, even_cd)), add(1, 0, unzipped<0>(odd_ab, odd_cd));
      add(2, 0, unzipped<1>(even_ab, even_cd)), add(3, 0, unzipped<1>(odd_ab, odd_cd));
    }
  }
}

}  // namespace

void Phases::add_beats(const Plane& from, float sign, const Plane& shape, Plane& out) const {
  out.resize(4, from.cols());
  const float *in = from.data(), *values = shape.data(), *way = fraction.data(), *by = size.data();
  for_instants(0, from.cols(), [=, nearest = node.data(), to = out.data()](auto at) {
    at(to) = at(in) + sign * at.shared(by) * read_shape(at, values, nearest, way);
  });
}

template <class W>
Plane Phases::fit(const Plane& signals, const W& weights, Plane& shape) const {
  // Each node keeps its own share and the next node's, so that successive samples seldom wait on
  // each other's stores.
  using Sums = Eigen::Array<float, 16, Eigen::Dynamic>;
  Sums sums = Sums::Zero(16, nodes);
  const float *in = signals.data(), *values = shape.data(), *weight = weights.data(),
              *way = fraction.data(), *by = size.data();
  const int* nearest = node.data();
  float* totals = sums.data();
  const bool blank = (shape == 0).all();
  for_instants(0, repeats ? signals.cols() : 0, [=](auto at) {
    using Vec = typename decltype(at)::Vec;
    const Vec own = at.shared(by), ahead = at.shared(way);
    const Vec sized = own * (std::is_same_v<W, Plane> ? at(weight) : at.shared(weight));
    Vec error = at(in);
    if (!blank) error -= own * read_shape(at, values, nearest, way);
    const Vec pull = sized * error, mass = sized * own;
    add_to_nodes<Vec>(totals, nearest + at.first, pull, mass, ahead * pull, ahead * mass);
  });
  Plane mass(4, nodes);
  for (Index k = 0; k < nodes; ++k) {
    const auto own = sums.col(k), before = sums.col(k ? k - 1 : nodes - 1);
    mass.col(k) = own.segment<4>(4) - own.segment<4>(12) + before.segment<4>(12) + 1e-3f;
    shape.col(k) += (own.segment<4>(0) - own.segment<4>(8) + before.segment<4>(8)) / mass.col(k);
  }
  shape.col(nodes) = shape.col(0);
  return mass;
}

template Plane Phases::fit(const Plane&, const Plane&, Plane&) const;
template Plane Phases::fit(const Plane&, const Weights&, Plane&) const;

Rhythm::Rhythm(const std::vector<double>& times, double duration) : given_(times.size()) {
  for (const double time : times) beats_.push_back({time});
  usable_ = times.size() >= kFewestBeats;
  if (!usable_) return;
  std::vector<double> intervals(times.size() - 1);
  for (std::size_t k = 0; k < intervals.size(); ++k) intervals[k] = times[k + 1] - times[k];
  const auto middle = intervals.begin() + static_cast<std::ptrdiff_t>(intervals.size() / 2);
  std::nth_element(intervals.begin(), middle, intervals.end());
  interval_ = std::min(*middle, kLongestInterval);
  if (times.front() < kEdge * interval_) {
    first_given_ = 2;
    beats_.insert(beats_.begin(), {{times.front() - 2 * interval_}, {times.front() - interval_}});
  }
  if (duration - times.back() < kEdge * interval_) {
    beats_.insert(beats_.end(), {{times.back() + interval_}, {times.back() + 2 * interval_}});
  }
  set_early_beats_aside();
}

/// In a bigeminy half the beats have another shape, so an average of all would resemble both.
void Rhythm::set_early_beats_aside() {
  const auto before = [&](std::size_t k) {
    return std::min(beats_[k].time - beats_[k - 1].time, kPause * interval_);
  };
  for (std::size_t k = std::max<std::size_t>(first_given_, 1); k < first_given_ + given_; ++k) {
    const std::size_t first = k - std::min(k - 1, kEarlyReach),
                      last = std::min(k + kEarlyReach, beats_.size());
    double total = 0;
    for (std::size_t i = first; i < last; ++i) total += before(i);
    if (before(k) < kEarly * total / static_cast<double>(last - first))
      beats_[k] = {beats_[k].time, 0, true, true};
  }
}

void Rhythm::locate(Index samples, double fs, Phases& phases, bool odd) const {
  const auto size_of = [odd](const Beat& beat) {
    return static_cast<float>(odd ? beat.odd : beat.size);
  };
  phases.fs = fs, phases.samples = samples;
  phases.nodes = std::max<Index>(3, std::lround(interval_ * fs));
  phases.repeats = interval_ * fs >= 2;
  phases.node_rate = static_cast<double>(phases.nodes) / interval_;
  const Index room = samples + kVector;
  phases.node.setZero(room), phases.fraction.setZero(room), phases.size.setZero(room);
  for (std::size_t k = 0; usable_ && k < beats_.size(); ++k) {
    const double time = beats_[k].time;
    const float size = size_of(beats_[k]);
    if (k == 0 || time - beats_[k - 1].time > kPause * interval_) {
      locate_interval(time - interval_, time, interval_, 0, size, phases);
    }
    if (k + 1 == beats_.size() || beats_[k + 1].time - time > kPause * interval_) {
      locate_interval(time, time + interval_, interval_, size, 0, phases);
    } else {
      const Beat& next = beats_[k + 1];
      locate_interval(time, next.time, interval_, size, size_of(next), phases);
    }
  }
}

template <class W>
void Rhythm::gather(const Phases& phases, const Plane& shape, const Plane& residual,
                    const W& weights, const Lanes& precision) {
  const Index nodes = phases.nodes, samples = residual.cols();
  Plane slope(4, nodes + 1);
  for (Index k = 0; k <= nodes; ++k) {
    slope.col(k) = (shape.col(k < nodes ? k + 1 : 1) - shape.col(k ? k - 1 : nodes - 1)) *
                   static_cast<float>(phases.node_rate / 2);
  }

  const float *values = shape.data(), *slopes = slope.data(), *way = phases.fraction.data(),
              *by = phases.size.data();
  const int* nearest = phases.node.data();
  for (Beat& beat : beats_) {
    Quads delay_pull = Quads::Zero(), delay_weight = delay_pull, size_pull = delay_pull,
          size_weight = delay_pull;
    const Index first = sample_at(beat.time - kQrsReach, phases.fs, samples),
                stop = sample_at(beat.time + kQrsReach, phases.fs, samples);
    // Whole vectors, whose lanes outside the QRS weigh nothing.
    for (Index i = first; i < stop && samples >= kQuads; i += kQuads) {
      const Instants<kQuads> at{std::min(i, samples - kQuads)};
      const Quads place = filled(dsp::kCounting) + static_cast<float>(at.first - i);
      const Quads inside = (place + 1).min(static_cast<float>(stop - i) - place);
      const Quads given = std::is_same_v<W, Plane> ? at(weights.data()) : at.shared(weights.data());
      const Quads weight = dsp::if_positive(inside, given, Quads::Zero()),
                  error = weight * at(residual.data());
      const Quads value = read_shape(at, values, nearest, way),
                  rise = read_shape(at, slopes, nearest, way) * at.shared(by);
      delay_pull -= error * rise, delay_weight += weight * rise * rise;
      size_pull += error * value, size_weight += weight * value * value;
    }
    const auto total = [&](const Quads& sums) { return (summed(sums) * precision).sum(); };
    beat.delay_pull += total(delay_pull), beat.delay_weight += total(delay_weight);
    beat.size_pull += total(size_pull), beat.size_weight += total(size_weight);
  }
}

template void Rhythm::gather(const Phases&, const Plane&, const Plane&, const Plane&, const Lanes&);
template void Rhythm::gather(const Phases&, const Plane&, const Plane&, const Weights&,
                             const Lanes&);

void Rhythm::refine(bool find_odd) {
  if (!usable_) return;
  const double timing_prior = kOversampling / (kTimingSpread * kTimingSpread);
  const double size_prior = kOversampling / (kSizeSpread * kSizeSpread);
  for (Beat& beat : beats_) {
    const double own_size = beat.size + beat.size_pull / (beat.size_weight + 1e-9);
    const double shortfall = (1 - own_size) * std::sqrt(beat.size_weight / kOversampling);
    if (own_size < kOddSize && (beat.early || (find_odd && shortfall > kOddDeviations))) {
      beat = {beat.time, 0, true, beat.early};
      continue;
    }
    const double delay = beat.delay_pull / (beat.delay_weight + timing_prior);
    const double growth =
        (beat.size_pull - (beat.size - 1) * size_prior) / (beat.size_weight + size_prior);
    beat = {beat.time + std::clamp(delay, -kLargestStep, kLargestStep),
            beat.odd ? 1 : std::max(0.0, beat.size + growth), false, beat.early};
  }
}

Weights Rhythm::oddness(Index samples, double fs) const {
  Weights odd;
  for (std::size_t k = first_given_; k < first_given_ + given_; ++k) {
    if (!beats_[k].odd) continue;
    if (odd.size() == 0) odd.setZero(samples);
    const double start = beats_[k].time - kOddBefore * interval_,
                 stop = beats_[k].time + kOddAfter * interval_;
    const double fade = kOddFade * interval_;
    for (Index i = sample_at(start - fade, fs, samples); i < sample_at(stop + fade, fs, samples);
         ++i) {
      const double time = static_cast<double>(i) / fs, inside = std::min(time - start, stop - time);
      odd[i] = std::max(odd[i], static_cast<float>(std::min(1.0, 1 + inside / fade)));
    }
  }
  return odd;
}

std::vector<double> Rhythm::typical_times() const {
  std::vector<double> times;
  for (std::size_t k = first_given_; k < first_given_ + given_; ++k) {
    if (!beats_[k].odd) times.push_back(beats_[k].time);
  }
  return times;
}

}  // namespace fecg::waveform
