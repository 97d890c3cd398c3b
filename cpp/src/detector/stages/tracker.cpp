#include "detector/stages/tracker.hpp"

#include <algorithm>
#include <cmath>

#include "dsp/greatest.hpp"

namespace fecg::stages {
namespace {

using dsp::if_positive;
using Four = Eigen::Array4f;

constexpr float kRoot3 = 1.7320508f;
constexpr float kSmoothing = 0.55f;   // share of a small change that is taken for jitter
constexpr float kAstray = 0.25f;      // of a pattern's pace, by which a path's has left it
constexpr float kLeastChance = 0.1f;  // of a beat worth listing
constexpr float kMostEvidence = 25;   // with kLargest, keeps weights within float
constexpr float kLargest = 1e6f, kSmallest = 1e-24f;
constexpr int kMostPredecessors = dsp::kMostKeys / 2;  // each has a key for steady and odd steps
constexpr float kFreak = 4;  // evidence past this counts half, since an artefact may give it too
// A candidate is given up if it weighs this much less than the recent best, which fades each
// sample.
constexpr float kBeam = 2e-5f, kFrontFading = 0.03f;
constexpr Succession kDefault;
constexpr int kOwnWork = 14;        // what a candidate costs by itself, in predecessors
constexpr int kMostWork = 1 << 30;  // a stream never takes its count
constexpr int kTableSpare = 24;     // so that it does not slide too often

int stride_for(int capacity) { return std::min(capacity, kMostPredecessors) + kTableSpare; }

// Student's t with three degrees of freedom, short of its constant.
template <class T>
EIGEN_ALWAYS_INLINE T bell(const T& change, const T& sharpness) {
  const T z = change * sharpness, root = 1 + z * z;
  return sharpness / (root * root);
}

// The weight that a value has in estimates of that bell's centre and scale.
Four inlier(const Four& change, const Four& sharpness) {
  return (4 / 3.0f) / (1 + (change * sharpness).square());
}

float flushed(float weight) { return weight < kSmallest ? 0 : weight; }

template <int kKept>
using States = Eigen::Array<float, kKept, 1>;

// The first states of a candidate.
template <int kKept = 4, class PerState>
auto lanes(PerState& states) {
  return States<kKept>::Map(states.data());
}

// The chance of each odd kind of step (row) after each state (column), times the state's weight.
template <class Node>
EIGEN_ALWAYS_INLINE Eigen::Matrix4f odd_chances(const Succession& succession, const Node& node) {
  Eigen::Matrix4f chances;
  for (int s = 0; s < 4; ++s) chances.col(s) = node.weight[s] * lanes(succession.odd[node.step[s]]);
  return chances;
}

}  // namespace

Tracker::Tracker(int capacity, bool has_kinds)
    : capacity_(capacity),
      stride_(stride_for(capacity)),
      table_(kOverhang + columns(has_kinds) * stride_),
      times_(kOverhang + capacity) {}

Tracker::Bytes Tracker::bytes(int capacity, bool has_kinds) {
  using dsp::Pool;
  return {Pool::footprint(sizeof(float) * (kOverhang + columns(has_kinds) * stride_for(capacity))) +
              Pool::footprint(sizeof(float) * (kOverhang + capacity)),
          Pool::footprint(sizeof(Node) * capacity), Pool::footprint(sizeof(Flow) * capacity)};
}

void Tracker::reset(const IntervalPrior& prior, float start) {
  expect(prior);
  nodes_.resize(capacity_);
  start_ = start, front_ = 0;
  count_ = base_ = oldest_ = newest_ = work_ = 0;
  unit_ = 1;
  log_scale_ = 0;
}

// Most of a small change of interval is jitter in the times, so the pace follows it only in part,
// and a leap all the way. An odd step moves the pace only as far as its length can be relied on.
void Tracker::expect(const IntervalPrior& prior) {
  prior_ = prior;
  const Succession& succession = prior.succession;
  const auto describe = [](Kinds& kinds, const Four& ratio, const Four& spread, const Four& other) {
    lanes(kinds.ratio) = ratio, lanes(kinds.sharpness) = 1 / (kRoot3 * spread);
    lanes(kinds.shape[0]) = 1 - other, lanes(kinds.shape[1]) = other;
  };
  auto& [steady, odd] = kinds_;
  describe(steady, Four::Ones(), Four::Constant(prior.spread),
           Four::Constant(succession.other_on_time));
  describe(odd, lanes(succession.ratio), lanes(succession.spread), lanes(succession.other));
  steady.hold.fill(0), steady.trust.fill(kSmoothing), odd.hold.fill(1);
  const Four precision =
      (prior.spread * lanes(succession.ratio) / lanes(succession.spread)).square();
  lanes(odd.trust) = (kSmoothing - 1) * precision.min(1.0f);
}

// The table keeps the candidates that are within reach, and the one before them.
void Tracker::slide_table() {
  const int latest = count_ - 1;
  oldest_ = std::max(oldest_, latest - (stride_ - kTableSpare));
  newest_ = std::max(newest_, oldest_);
  for (int which = 0; which < kPerPace + 2 * lanes_in_use(); ++which)
    std::copy(column(which) + oldest_ - 1, column(which) + latest, column(which) + base_);
  base_ = oldest_ - 1;
}

// The likeliest ways of coming to `time`, as keys. It reads back from the newest candidate within
// reach, since a load that overlaps the latest stores would have to wait for them.
template <int kKept, bool kHasKinds>
EIGEN_ALWAYS_INLINE auto Tracker::likeliest_steps(float time, bool is_other) {
  using Vec = typename dsp::Greatest<kKept>::Vec;
  constexpr int kSize = Vec::SizeAtCompileTime;
  static_assert(kSize <= kOverhang);
  const int first = std::max(oldest_, newest_ - kMostPredecessors);
  dsp::Greatest<kKept> best;
  for (int j = newest_ - kSize; j + kSize > first; j -= kSize) {
    const auto read = [&](int which) -> Vec { return Vec::Map(column(which) + j); };
    const Vec interval = time - Vec::Map(times() + j);
    const auto way = [&](int lane, const Kinds& kinds, int k) -> Vec {
      const Vec change = interval * Vec::Map(column(kPerPace, lane) + j) - kinds.ratio[k];
      return Vec::Map(column(kWeight, lane) + j) /
             (1 + (change * kinds.sharpness[k]).square()).square();
    };
    const auto within_reach = [&](const Vec& weights) -> Vec {
      if (kSize == 1) return weights;
      const Vec place = Vec::Map(dsp::kCounting) + static_cast<float>(j + 1 - first);
      return if_positive(place, weights, Vec::Zero());
    };
    const int index = kMostPredecessors + j - newest_;
    Vec steady = way(0, kinds_[0], 0);
    for (int s = 1; s < kKept; ++s) steady += way(s, kinds_[0], 0);
    steady = steady * kinds_[0].sharpness[0] +
             (prior_.irregular * read(kTotal) + read(kOpening)) * (1 / kAnyInterval);
    steady *= prior_.usualness(interval);
    if constexpr (kHasKinds) {
      steady *= kinds_[0].shape[is_other][0];
      Vec odd = Vec::Zero();
      for (int k = 0; k < kOddKinds; ++k)
        odd +=
            kinds_[1].shape[is_other][k] * kinds_[1].sharpness[k] * way(kStates + k, kinds_[1], k);
      best.add(within_reach(odd), kMostPredecessors + index);
    }
    best.add(within_reach(steady), index);
  }
  return best.keys();
}

template <int kKept>
EIGEN_ALWAYS_INLINE auto Tracker::read_lanes(Column which, bool is_odd, int j) {
  const auto read = [&](int lane) { return column(which, is_odd * kStates + lane)[j]; };
  if constexpr (kKept == 1) {
    return States<1>(read(0));
  } else {
    return Four(read(0), read(1), read(2), read(3));
  }
}

// A key stands for four ways from one candidate. The likeliest of them sets the step and the pace.
template <int kKept, bool kHasKinds, class Keys>
EIGEN_ALWAYS_INLINE void Tracker::choose_steps(Node& node, const Keys& keys) {
  using Some = States<kKept>;
  const int i = count_ - 1;
  const Node* previous[kKept];
  bool is_odd[kKept];
  Eigen::Matrix<float, kKept, kKept> weights, paces;  // (way, own state)
  for (int s = 0; s < kKept; ++s) {
    const int index = dsp::index_of(keys[s]);
    const int j = std::max(oldest_, newest_ - kMostPredecessors + index % kMostPredecessors);
    const bool exists = keys[s] > 2 * dsp::kLeastKey;
    previous[s] = exists ? &nodes_[j] : &node;
    is_odd[s] = kHasKinds && exists && index >= kMostPredecessors;
    node.back[s] = static_cast<std::uint8_t>(i - j);
    if (!exists) {
      paces.col(s).setConstant(prior_.longest), weights.col(s).setZero();
      continue;
    }

    const Kinds& kinds = kinds_[is_odd[s]];
    const float interval = times()[i] - times()[j];
    const Some per_pace = read_lanes<kKept>(kPerPace, is_odd[s], j), pace = 1 / per_pace;
    const Some ratio = lanes<kKept>(kinds.ratio);
    const Some sharpness = lanes<kKept>(kinds.sharpness);
    const Some closeness = 1 / (1 + ((interval * per_pace - ratio) * sharpness * 0.5f).square());
    const Some own = kHasKinds ? Some(interval / ratio) : Some(Some::Constant(interval));
    const Some kept = lanes<kKept>(kinds.hold) + lanes<kKept>(kinds.trust) * closeness;
    paces.col(s) = own + (pace - own) * kept;
    weights.col(s) = read_lanes<kKept>(kWeight, is_odd[s], j) * pace *
                     lanes<kKept>(kinds.shape[node.is_other]) * sharpness *
                     (closeness.square() + (is_odd[s] ? 0 : 0.003f));
  }
  dsp::transpose(weights), dsp::transpose(paces);
  Some heaviest = weights.col(0), pace = paces.col(0), way = Some::Zero();
  for (int r = 1; r < kKept; ++r) {
    const Some weight = weights.col(r);
    pace = if_positive(weight - heaviest, Some(paces.col(r)), pace);
    way = if_positive(weight - heaviest, Some::Constant(static_cast<float>(r)), way);
    heaviest = heaviest.max(weight);
  }
  lanes<kKept>(node.pace) = pace;
  for (int s = 0; s < kKept && kHasKinds; ++s) {
    const int lane = static_cast<int>(way[s]);
    const int counted = std::clamp<int>(previous[s]->step[lane] + 1, kOnTime, kSteady);
    node.step[s] = static_cast<Step>(is_odd[s] ? lane : counted);
  }
}

EIGEN_ALWAYS_INLINE Tracker::Ways Tracker::steady_ways(const Node& node) const {
  Four weight = (1 - prior_.irregular) * kStudentPeak * lanes(node.weight);
  const auto chance = [&](int s) { return prior_.succession.on_time[node.step[s]]; };
  if (prior_.has_kinds) weight *= Four(chance(0), chance(1), chance(2), chance(3));
  return {lanes(node.pace), weight};
}

EIGEN_ALWAYS_INLINE Tracker::Ways Tracker::odd_ways(const Node& node) const {
  const Eigen::Matrix4f chances = odd_chances(prior_.succession, node);
  Four heaviest = chances.col(0), total = heaviest, pace = Four::Constant(node.pace[0]);
  for (int s = 1; s < kStates; ++s) {
    const Four chance = chances.col(s);
    pace = if_positive(chance - heaviest, Four::Constant(node.pace[s]), pace);
    heaviest = heaviest.max(chance), total += chance;
  }
  if (const float usual = prior_.succession.pace; usual > 0)
    pace = if_positive((pace - usual).abs() - kAstray * usual, Four::Constant(usual), pace);
  return {pace, (1 - prior_.irregular) * kStudentPeak * total * prior_.usualness(pace)};
}

// Enters one of the latest candidate's Ways in the table.
template <int kKept>
EIGEN_ALWAYS_INLINE void Tracker::write_ways(int which, const Ways& ways, float whole) {
  const Four per_pace = 1 / ways.pace, reach = whole * ways.weight;
  const Four weight = if_positive(reach - kSmallest, reach, Four::Zero()) * per_pace;
  for (int s = 0, lane = which * kStates; s < kKept; ++s, ++lane)
    column(kPerPace, lane)[count_ - 1] = per_pace[s], column(kWeight, lane)[count_ - 1] = weight[s];
}

// Gives the latest candidate its states, and returns their weight, or −1 if it is not worth
// keeping.
template <int kKept, bool kHasKinds>
EIGEN_ALWAYS_INLINE float Tracker::link(float likelihood, float opening) {
  using Some = States<kKept>;
  const int i = count_ - 1;
  Node& node = nodes_[i];
  const Some keys = likeliest_steps<kKept, kHasKinds>(times()[i], node.is_other);
  const Some reach = keys * (prior_.width * likelihood);
  const Some weight =
      if_positive((keys - 2 * dsp::kLeastKey).min(reach - kSmallest), reach, Some::Zero());
  const float total = weight.sum(), whole = total + opening + kSmallest, per_whole = 1 / whole;
  if constexpr (kHasKinds) {
    const float front = i > 0 ? front_ / (1 + kFrontFading * (times()[i] - times()[i - 1])) : 0;
    if (whole < kBeam * front) return -1;
    front_ = std::max(front, whole);
  }
  node.pace.fill(1), node.weight = {}, node.back = {};
  node.step.fill(kSteady);
  choose_steps<kKept, kHasKinds>(node, keys);
  lanes<kKept>(node.weight) = weight * per_whole;
  node.opening = opening * per_whole;
  write_ways<kKept>(0, steady_ways(node), whole);
  if constexpr (kHasKinds) write_ways<kKept>(1, odd_ways(node), whole);
  column(kTotal)[i] = total, column(kOpening)[i] = opening;
  return total;
}

FECG_FLATTEN void Tracker::add(float time, float evidence, float misfit, bool is_other) {
  if (count_ == capacity_ || evidence < prior_.least_evidence) return;
  const float trusted = prior_.has_kinds ? std::min(evidence, (evidence + kFreak) / 2) : evidence;
  const float likelihood = std::exp(std::min(std::max(trusted, -kMostEvidence), kMostEvidence));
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
  if (i - newest_ + kMostPredecessors > UINT8_MAX) return void(--count_);  // see Node::back
  if (i >= base_ + stride_) slide_table();
  work_ = std::min(work_ + (newest_ - oldest_ + kOwnWork) * (lanes_in_use() + 1), kMostWork);

  float* lapsed = column(kLapsed);
  const float after_lapse = prior_.lapse * (newest_ > 0 ? lapsed[newest_ - 1] : unit_);
  const float fresh = time < start_ + prior_.usual_high ? unit_ : 0;
  const float opening = flushed((after_lapse + fresh) * likelihood * kinds_[0].shape[is_other][0] *
                                (prior_.width / kAnyInterval));
  Node& node = nodes_[i];
  node.evidence = evidence, node.misfit = misfit, node.is_other = is_other;
  const float total = prior_.states == 1 ? link<1, false>(likelihood, opening)
                      : prior_.has_kinds ? link<kStates, true>(likelihood, opening)
                                         : link<kStates, false>(likelihood, opening);
  if (total < 0) return void(--count_);
  node.lapse_back = static_cast<std::uint8_t>(newest_ > 0 ? i - newest_ + 1 : 0);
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
  front_ *= factor;
  for (int lane = 0; lane < lanes_in_use(); ++lane) shrink(kWeight + 2 * lane, oldest_);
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
    const Node& node = nodes_[j];
    const auto still_due = [&](int which) -> Four {
      const Four late =
          waited * read_lanes<kStates>(kPerPace, which, j) - lanes(kinds_[which].ratio);
      return 1 / (1 + (late.max(0.0f) * lanes(kinds_[which].sharpness)).cube());
    };
    Four waiting = still_due(0);
    if (prior_.has_kinds) {
      const Succession& succession = prior_.succession;
      const Four odd = still_due(1);
      for (int s = 0; s < kStates; ++s) {
        waiting[s] = waiting[s] * succession.on_time[node.step[s]] +
                     (odd * lanes(succession.odd[node.step[s]])).sum();
      }
    }
    const float whole = column(kTotal)[j] + column(kOpening)[j];
    lanes(flows_[j].state) = whole * lanes(node.weight) * waiting.max(irregular / 2);
    total += lanes(flows_[j].state).sum();
  }
  flows_[count_ - 1].lapsed /= total;
  for (int j = first; j < count_; ++j) lanes(flows_[j].state) /= total;
  return log_scale_ + std::log(total);
}

// Passes the posterior of a steady step from candidate j to i back to the states of j.
EIGEN_ALWAYS_INLINE void Tracker::pass_steady(int i, int j, float share, bool counts) {
  const Node& last = nodes_[j];
  const Ways ways = steady_ways(last);
  const Four per_pace = 1 / ways.pace, sharpness = lanes(kinds_[0].sharpness);
  const Four change = (times()[i] - times()[j]) * per_pace - 1;
  const Four on_time = ways.weight * per_pace * bell(change, sharpness);
  const Four leap = prior_.irregular / kAnyInterval * lanes(last.weight);
  const float opening = last.opening / kAnyInterval, total = opening + (leap + on_time).sum();
  if (total <= 0) return;
  const float per_total = share / total;
  const Four passed = per_total * on_time;
  lanes(flows_[j].state) += passed + per_total * leap;
  flows_[j].opening += per_total * opening;
  if (!counts) return;
  tally_.leaps += per_total * leap.sum();
  for (int s = 0; s < kStates; ++s) tally_.next[last.step[s]][kOnTime] += passed[s];
  Tally::Lengths& seen = tally_.lengths[kOnTime];
  seen.count += passed.sum(), seen.other += nodes_[i].is_other * passed.sum();
  seen.second += (passed * inlier(change, sharpness) * change.square()).sum();
}

// The same for an odd step.
void Tracker::pass_odd(int i, int j, float share, bool counts) {
  const Node& last = nodes_[j];
  const Ways ways = odd_ways(last);
  const Kinds& kinds = kinds_[1];
  const Four ratio = (times()[i] - times()[j]) / ways.pace;
  const Four change = ratio - lanes(kinds.ratio), sharpness = lanes(kinds.sharpness);
  Four by_kind =
      ways.weight * lanes(kinds.shape[nodes_[i].is_other]) * bell(change, sharpness) / ways.pace;
  by_kind *= share / (by_kind.sum() + 1e-36f);
  const Eigen::Matrix4f chances = odd_chances(prior_.succession, last);
  const Four per_chance = by_kind / (chances.rowwise().sum().array() + 1e-36f);
  for (int s = 0; s < kStates; ++s) {
    const Four passed = chances.col(s).array() * per_chance;
    flows_[j].state[s] += passed.sum();
    if (counts) Four::Map(tally_.next[last.step[s]].data()) += passed;
  }
  if (!counts) return;
  tally_.paces += (by_kind * ways.pace).sum();
  const Four weight = by_kind * inlier(change, sharpness), offset = ratio - lanes(kDefault.ratio);
  for (int k = 0; k < kOddKinds; ++k) {
    Tally::Lengths& seen = tally_.lengths[k];
    seen.count += by_kind[k], seen.other += nodes_[i].is_other * by_kind[k];
    seen.weight += weight[k], seen.first += weight[k] * offset[k];
    seen.second += weight[k] * squared(offset[k]);
  }
}

void Tracker::flow_back(int first, float from, float until) {
  constexpr float kNegligible = 1e-5f, kWorthCounting = 1e-3f;
  for (int i = count_ - 1; i >= first; --i) {
    Flow& flow = flows_[i];
    const Node& node = nodes_[i];
    const float stopped = flow.lapsed * node.stop_share;
    if (i > first && flow.lapsed - stopped > 1e-9f) flows_[i - 1].lapsed += flow.lapsed - stopped;
    if (node.lapse_back > 0 && i - node.lapse_back >= first) {
      flows_[i - node.lapse_back].lapsed += flow.opening * (1 - node.fresh_share);
    }
    flow.posterior = flow.opening + stopped + lanes(flow.state).sum();
    if (flow.posterior < kNegligible) continue;

    const float per_weight = stopped / std::max(lanes(node.weight).sum(), kSmallest);
    lanes(flow.state) += per_weight * lanes(node.weight);
    const bool is_counted = prior_.has_kinds && times()[i] > from && times()[i] <= until;
    for (int s = 0; s < kStates; ++s) {
      const float share = flow.state[s];
      const int j = i - node.back[s];
      if (share < kNegligible || j < first) continue;
      const bool counts = is_counted && share > kWorthCounting;
      node.step[s] < kOddKinds ? pass_odd(i, j, share, counts) : pass_steady(i, j, share, counts);
    }
  }
}

Beat Tracker::beat_at(int i, float chance, float unseen) {
  const Node& node = nodes_[i];
  const Flow& flow = flows_[i];
  Beat beat{times()[i], node.evidence, flow.posterior, chance, unseen, node.misfit};
  if (node.is_other) std::swap(beat.weight, beat.other);
  const auto s = std::max_element(flow.state.begin(), flow.state.end()) - flow.state.begin();
  if (flow.state[s] > flow.opening) beat.pace = node.pace[s], beat.step = node.step[s];
  return beat;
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
      if (times[i] > from) beats.push_back(beat_at(i, chance, unseen));
      others = lapse = 0;
      previous = times[i];
    } else if (times[i] - previous > kSameBeat) {
      others += own;
    }
    lapse = std::max(lapse, flows_[i].lapsed);
  }
}

double Tracker::decode(float from, float now, Vector<Beat>& beats, float until) {
  beats.clear();
  if (prior_.has_kinds) tally_ = {};
  if (count_ == 0) return 0;
  const float* times = this->times();
  const auto earliest = std::lower_bound(times, times + count_, from - prior_.longest) - times;
  const int first = std::min(static_cast<int>(earliest), oldest_);
  flows_.resize(count_);
  std::fill(flows_.begin() + first, flows_.end(), Flow{});
  const double score = close(now);
  flow_back(first, from, until);
  pick_beats(first, from, beats);
  flows_ = UnsetVector<Flow>();
  return score;
}

double Tracker::conclude(Span span, Vector<Beat>& beats) {
  const double score = decode(span.begin - 1.0f, static_cast<float>(span.end), beats);
  nodes_ = UnsetVector<Node>(), count_ = 0;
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
