#include "detector/stages/tracker.hpp"

#include <algorithm>
#include <cmath>

#include "detector/stages/timebase.hpp"
#include "dsp/greatest.hpp"

namespace fecg::stages {
namespace {

using dsp::if_positive;
using Four = Eigen::Array4f;
using Vec = dsp::Wide<float>;

constexpr float kRoot3 = 1.7320508f;
constexpr float kAnyInterval = samples(0.5);  // the range of an irregular or a first interval
constexpr float kSmoothing = 0.55f;           // share of a small change that is taken for jitter
constexpr float kLeastChance = 0.1f;          // of a beat worth listing
constexpr float kMostEvidence = 25;           // with kLargest, keeps weights within float
constexpr float kLargest = 1e6f, kSmallest = 1e-24f;
constexpr int kMostPredecessors = dsp::kMostKeys;
constexpr int kTableSpare = 24;  // so that it does not slide too often

int stride_for(int capacity) { return std::min(capacity, kMostPredecessors) + kTableSpare; }

// The weight of an interval falls from 1 to 0 over 25% below and 60% above the usual range.
template <class T>
auto ramps(const IntervalPrior& prior, const T& interval) {
  return std::pair<T, T>(interval * (4 / prior.usual_low) - 3,
                         1 / 0.6f + 1 - interval * (1 / (0.6f * prior.usual_high)));
}

template <class T>
T sharpness_of(const IntervalPrior& prior, const T& interval) {
  return 1 / (kRoot3 * prior.spread * interval);
}

// Student's t with three degrees of freedom, short of its constant.
template <class T>
EIGEN_ALWAYS_INLINE T bell(const T& change, const T& sharpness) {
  const T z = change * sharpness, root = 1 + z * z;
  return sharpness / (root * root);
}

float steady_weight(const IntervalPrior& prior) { return (1 - prior.irregular) * kStudentPeak; }
float flushed(float weight) { return weight < kSmallest ? 0 : weight; }

template <int kKept>
using States = Eigen::Array<float, kKept, 1>;

// The first states of a candidate.
template <int kKept = 4, class PerState>
auto lanes(PerState& states) {
  return States<kKept>::Map(states.data());
}

}  // namespace

float IntervalPrior::step(float interval, float previous) const {
  const auto [rise, fall] = ramps(*this, interval);
  const float steady =
      steady_weight(*this) * bell(interval - previous, sharpness_of(*this, previous));
  return width * std::clamp(std::min(rise, fall), unusual, 1.0f) *
         (steady + irregular / kAnyInterval);
}

Tracker::Tracker(int capacity)
    : capacity_(capacity),
      stride_(stride_for(capacity)),
      table_(kOverhang + static_cast<std::size_t>(kColumns) * stride_),
      times_(kOverhang + capacity),
      nodes_(capacity),
      flows_(capacity) {}

std::size_t Tracker::bytes(int capacity) {
  return dsp::Pool::footprint(sizeof(float) * (kOverhang + kColumns * stride_for(capacity))) +
         dsp::Pool::footprint(sizeof(float) * (kOverhang + capacity)) +
         dsp::Pool::footprint(sizeof(Node) * capacity) +
         dsp::Pool::footprint(sizeof(Flow) * capacity);
}

void Tracker::reset(const IntervalPrior& prior, float start) {
  prior_ = prior;
  start_ = start;
  count_ = base_ = oldest_ = newest_ = 0;
  unit_ = 1;
  log_scale_ = 0;
}

// Most of a small change of interval is jitter in the times, so the next one is expected partly
// back. After a jump, as in bigeminy or a pause, it may be expected all the way back.
template <int kKept>
EIGEN_ALWAYS_INLINE void Tracker::expect_next(Node& node, const Node* const* previous) const {
  using Some = States<kKept>;
  Eigen::Matrix<float, kKept, kKept> weights, intervals;  // (state before, own state)
  for (int s = 0; s < kKept; ++s) {
    const Node& last = *previous[s];
    const Some span = Some::Constant(node.span[s]), before = lanes<kKept>(last.span);
    const Some change = lanes<kKept>(last.expected) - span;
    const Some closeness = 1 / (1 + (change * lanes<kKept>(last.sharpness) * 0.5f).square());
    weights.col(s) = lanes<kKept>(last.weight) * (closeness.square() + 0.003f);
    const Some smoothed = span + kSmoothing * change * closeness;
    intervals.col(s) = prior_.alternates
                           ? if_positive((span - before).abs() - kJump * span, before, smoothed)
                           : smoothed;
  }
  dsp::transpose(weights), dsp::transpose(intervals);
  Some heaviest = Some::Zero(), expected = lanes<kKept>(node.span);
  for (int r = 0; r < kKept; ++r) {
    const Some weight = weights.col(r);
    expected = if_positive(weight - heaviest, Some(intervals.col(r)), expected);
    heaviest = heaviest.max(weight);
  }
  lanes<kKept>(node.expected) = expected;
}

// The table keeps the candidates that are within reach, and the one before them.
void Tracker::slide_table() {
  const int latest = count_ - 1;
  oldest_ = std::max(oldest_, latest - (stride_ - kTableSpare));
  newest_ = std::max(newest_, oldest_);
  for (int which = 0; which < kColumns; ++which)
    std::copy(column(which) + oldest_ - 1, column(which) + latest, column(which) + base_);
  base_ = oldest_ - 1;
}

// The likeliest ways of coming to `time`, as keys. It reads back from the newest candidate within
// reach, since a load that overlaps the latest stores would have to wait for them.
template <int kKept>
EIGEN_ALWAYS_INLINE auto Tracker::likeliest_steps(float time) {
  constexpr int kSize = dsp::kWide<float>;
  static_assert(kSize <= kOverhang);
  const int first = std::max(oldest_, newest_ - kMostPredecessors);
  dsp::Greatest<kKept> best;
  for (int j = newest_ - kSize; j + kSize > first; j -= kSize) {
    const auto read = [&](int which) -> Vec { return Vec::Map(column(which) + j); };
    const Vec interval = time - Vec::Map(times() + j);
    Vec regular = Vec::Zero();
    for (int s = 0; s < kKept; ++s)
      regular +=
          read(kWeight + s) * bell<Vec>(interval - read(kInterval + s), read(kSharpness + s));
    const Vec any = prior_.irregular * read(kTotal) + read(kOpening);
    const auto [rise, fall] = ramps(prior_, interval);
    const Vec weights = rise.min(fall).max(prior_.unusual).min(1.0f) *
                        (steady_weight(prior_) * regular + any * (1 / kAnyInterval));
    best.add(if_positive(Vec::Map(dsp::kCounting) + static_cast<float>(j + 1 - first), weights,
                         Vec::Zero()),
             kMostPredecessors + j - newest_);
  }
  return best.keys();
}

// Gives the latest candidate its states, and returns their weight.
template <int kKept>
EIGEN_ALWAYS_INLINE float Tracker::link(float likelihood, float opening) {
  using Some = States<kKept>;
  static constexpr Node kNobody{};
  const int i = count_ - 1;
  const float time = times()[i];
  const Some keys = likeliest_steps<kKept>(time), exists = keys - 2 * dsp::kLeastKey;
  Node& node = nodes_[i];
  node.span = node.expected = node.sharpness = node.weight = {}, node.back = {};
  const Node* previous[kKept];
  Some then = Some::Zero();
  for (int s = 0; s < kKept; ++s) {
    const int j = std::max(oldest_, newest_ - kMostPredecessors + dsp::index_of(keys[s]));
    previous[s] = exists[s] > 0 ? &nodes_[j] : &kNobody;
    node.back[s] = static_cast<std::int16_t>(i - j);
    then += times()[j] * Some(Eigen::Matrix<float, kKept, 1>::Unit(s));  // stays in a register
  }
  const Some span = if_positive(exists, time - then, Some::Constant(prior_.longest));
  lanes<kKept>(node.span) = span, lanes<kKept>(node.sharpness) = sharpness_of(prior_, span);
  expect_next<kKept>(node, previous);

  const Some reach = keys * (prior_.width * likelihood);
  const Some weight = if_positive(exists.min(reach - kSmallest), reach, Some::Zero());
  const float total = weight.sum(), per_whole = 1 / (total + opening + kSmallest);
  lanes<kKept>(node.weight) = weight * per_whole;
  node.total = total * per_whole, node.opening = opening * per_whole;
  for (int s = 0; s < kKept; ++s) {
    column(kInterval + s)[i] = node.expected[s], column(kSharpness + s)[i] = node.sharpness[s];
    column(kWeight + s)[i] = weight[s];
  }
  column(kTotal)[i] = total, column(kOpening)[i] = opening;
  return total;
}

void Tracker::add(float time, float evidence, float misfit) {
  if (count_ == capacity_ || evidence < prior_.least_evidence) return;
  const float likelihood = std::exp(std::min(std::max(evidence, -kMostEvidence), kMostEvidence));
  const int i = count_++;
  float* times = this->times();
  times[i] = time;
  // The first few steps are taken without a branch, which would be mispredicted.
  const auto pass = [times](int j, float limit) {
    for (int step = 0; step < 3; ++step) j += times[j] < limit;
    while (times[j] < limit) ++j;
    return j;
  };
  oldest_ = pass(oldest_, time - prior_.longest);
  newest_ = pass(newest_, time - prior_.shortest);
  if (i >= base_ + stride_) slide_table();

  float* lapsed = column(kLapsed);
  const float after_lapse = prior_.lapse * (newest_ > 0 ? lapsed[newest_ - 1] : unit_);
  const float fresh = time < start_ + prior_.usual_high ? unit_ : 0;
  const float opening = flushed((after_lapse + fresh) * likelihood * (prior_.width / kAnyInterval));
  const float total =
      prior_.states == 1 ? link<1>(likelihood, opening) : link<kStates>(likelihood, opening);
  Node& node = nodes_[i];
  node.evidence = evidence, node.misfit = misfit;
  node.lapse_back = static_cast<std::int16_t>(newest_ > 0 ? i - newest_ + 1 : 0);
  node.fresh_share = fresh > 0 ? fresh / (after_lapse + fresh) : 0;
  lapsed[i] = (i > 0 ? lapsed[i - 1] : unit_) + prior_.lapse * total;
  node.stop_share = prior_.lapse * total / lapsed[i];
  if (total > kLargest) rescale();
}

// Weights are compared only within reach of the latest candidate, so only those share a scale.
void Tracker::rescale() {
  const float total = column(kTotal)[count_ - 1], factor = 1 / total;
  log_scale_ += std::log(total);
  unit_ = flushed(unit_ * factor);
  const auto shrink = [&](int which, int first) {
    float* values = column(which);
    for (int j = first; j < count_; ++j) values[j] = flushed(values[j] * factor);
  };
  shrink(kLapsed, std::max(0, oldest_ - 1));
  for (int which : {+kTotal, +kOpening}) shrink(which, oldest_);
  for (int s = 0; s < prior_.states; ++s) shrink(kWeight + s, oldest_);
}

// Shares the final weight among the states that can still be waiting for their next beat.
double Tracker::close(float now) {
  const float* times = this->times();
  float total = flows_[count_ - 1].lapsed = column(kLapsed)[count_ - 1];
  int first = count_;
  while (first > oldest_ && times[first - 1] > now - prior_.longest) --first;
  for (int j = first; j < count_; ++j) {
    const float waited = now - times[j];
    const float irregular =
        prior_.irregular * std::min(1.0f, (prior_.longest - waited) / kAnyInterval);
    const Four weight = lanes(nodes_[j].weight) * (column(kTotal)[j] + column(kOpening)[j]);
    const Four late = (waited - lanes(nodes_[j].expected)).max(0.0f) * lanes(nodes_[j].sharpness);
    total += (lanes(flows_[j].state) = weight * (1 / (1 + late.cube())).max(irregular / 2)).sum();
  }
  flows_[count_ - 1].lapsed /= total;
  for (int j = first; j < count_; ++j) lanes(flows_[j].state) /= total;
  return log_scale_ + std::log(total);
}

void Tracker::flow_back(int first) {
  constexpr float kNegligible = 1e-5f;
  const float steady = steady_weight(prior_);
  for (int i = count_ - 1; i >= first; --i) {
    Flow& flow = flows_[i];
    const Node& node = nodes_[i];
    const float stopped = flow.lapsed * node.stop_share;
    if (i > first && flow.lapsed - stopped > 1e-9f) flows_[i - 1].lapsed += flow.lapsed - stopped;
    if (node.lapse_back > 0 && i - node.lapse_back >= first) {
      flows_[i - node.lapse_back].lapsed += flow.opening * (1 - node.fresh_share);
    }
    flow.any += stopped;
    flow.posterior = flow.opening + flow.any + lanes(flow.state).sum();
    if (flow.posterior < kNegligible) continue;

    const float per_weight = flow.any / std::max(node.total, kSmallest);
    for (int s = 0; s < kStates; ++s) {
      const float share = flow.state[s] + per_weight * node.weight[s];
      const int j = i - node.back[s];
      if (share < kNegligible || j < first) continue;
      const float interval = node.span[s];
      const float any = prior_.irregular * nodes_[j].total / kAnyInterval;
      const float opening = nodes_[j].opening / kAnyInterval;
      const Four regular =
          steady * lanes(nodes_[j].weight) *
          bell<Four>(interval - lanes(nodes_[j].expected), lanes(nodes_[j].sharpness));
      const float total = any + opening + regular.sum();
      if (total <= 0) continue;
      const float per_total = share / total;
      lanes(flows_[j].state) += per_total * regular;
      flows_[j].any += per_total * any;
      flows_[j].opening += per_total * opening;
    }
  }
}

void Tracker::pick_beats(int first, float from, Vector<Beat>& beats) {
  const float* times = this->times();
  const float apart = 0.9f * prior_.shortest;
  float others = 0, lapse = 0, previous = -INFINITY;
  for (int i = first; i < count_; ++i) {
    const float own = flows_[i].posterior;
    bool chosen = own > kLeastChance / 2;
    float before = 0, after = 0;
    for (int j = i - 1; chosen && j >= first && times[i] - times[j] < apart; --j) {
      chosen = flows_[j].posterior < own;
      if (times[i] - times[j] <= kSameBeat) before += flows_[j].posterior;
    }
    for (int j = i + 1; chosen && j < count_ && times[j] - times[i] < apart; ++j) {
      chosen = flows_[j].posterior <= own;
      if (times[j] - times[i] <= kSameBeat) after += flows_[j].posterior;
    }
    const float chance = std::min(1.0f, before + own + after);
    if (chosen && chance > kLeastChance) {
      const float unseen = std::clamp(std::max(others - before, lapse), 0.0f, 1.0f);
      if (times[i] > from)
        beats.push_back({times[i], nodes_[i].evidence, own, chance, unseen, nodes_[i].misfit});
      others = lapse = 0;
      previous = times[i];
    } else if (times[i] - previous > kSameBeat) {
      others += own;
    }
    lapse = std::max(lapse, flows_[i].lapsed);
  }
}

double Tracker::decode(float from, float now, Vector<Beat>& beats) {
  beats.clear();
  if (count_ == 0) return 0;
  const float* times = this->times();
  const auto earliest = std::lower_bound(times, times + count_, from - prior_.longest) - times;
  const int first = std::min(static_cast<int>(earliest), oldest_);
  std::fill(flows_.begin() + first, flows_.begin() + count_, Flow{});
  const double score = close(now);
  flow_back(first);
  pick_beats(first, from, beats);
  return score;
}

void Tracker::forget(float time, float shift) {
  if (shift == 0 && count_ < capacity_ / 4) return;  // moving them can wait
  float* times = this->times();
  const auto stale = std::lower_bound(times, times + count_, time) - times;
  if (stale == capacity_) reset(prior_, start_);  // or, being full, it would never move on
  const int dropped = std::min(static_cast<int>(stale), std::max(0, oldest_ - 1));
  if (dropped > 0) {
    std::copy(times + dropped, times + count_, times);
    std::copy(nodes_.begin() + dropped, nodes_.begin() + count_, nodes_.begin());
  }
  base_ -= dropped, count_ -= dropped, oldest_ -= dropped, newest_ -= dropped;
  for (int j = 0; j < count_; ++j) times[j] -= shift;
  start_ -= shift;
}

}  // namespace fecg::stages
