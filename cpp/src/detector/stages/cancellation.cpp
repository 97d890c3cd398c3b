#include "detector/stages/cancellation.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "dsp/shift.hpp"
#include "dsp/vector.hpp"
#include "support/pack.hpp"

namespace fecg::stages {
namespace {

constexpr int kPowerSteps = 3;          // of the power method, for each principal component
constexpr float kOutlier = 2;           // times the median squared distance from the mean beat
constexpr float kLearntCaution = 1.5f;  // a component learnt from the beats has fitted their noise
constexpr float kOddSize = 0.6f;        // departure from the usual size that cannot be noise
constexpr float kFade = 8;              // samples over which a window opens and closes

using Qrs = std::array<float, kQrs>;
using QrsVec = Eigen::Array<float, kQrs, 1>;
using Vec = dsp::Wide<float>;
constexpr int kSize = dsp::kWide<float>;
constexpr int kRowMargin = 16;  // for interpolation, and so that rows keep to cache lines
static_assert(kBeat % kSize == 0);

// The beats of one lead, aligned to a fraction of a sample.
struct Stack {
  int count;
  dsp::Rows beats;
  Vector<float> weight;
  Vector<Span> extent;  // the part of each beat's row that is its own
  std::array<float, kBeat> mean{};
};

float fade(float inside) { return std::min(std::max(inside / kFade, 0.0f), 1.0f); }

// Calls use(k, inside) for each vector of a beat's row. `inside` is how far its samples lie within
// `own`, and negative outside it. Whole vectors cost less than a loop of uncertain length.
template <class Use>
EIGEN_ALWAYS_INLINE void across(Span own, const Use& use) {
  const float middle = (own.begin + own.end - 1) / 2.0f, half = own.size() / 2.0f;
  const Vec from_middle = Vec::Map(dsp::kCounting) - middle;
#pragma GCC unroll 11
  for (int k = 0; k < kBeat; k += kSize)
    use(k, Vec(half - (from_middle + static_cast<float>(k)).abs()));
}

// Neighbours share the time between them 65 to 35, and cross-fade at the border.
Span extent_of(float since, float until) {
  const float before = std::min<float>(kBefore, 0.35f * since + kFade / 2),
              after = std::min<float>(kAfter, 0.65f * until + kFade / 2);
  return {kBefore - nearest(before), kBefore + nearest(after)};
}

Span extent_of(const Vector<float>& times, int b) {
  const auto step_to = [&](std::size_t other) {
    return other < times.size() ? std::abs(times[other] - times[b]) : INFINITY;
  };
  return extent_of(step_to(b - 1), step_to(b + 1));
}

Stack stack_beats(const float* x, const float* trust, int length, const Vector<float>& times) {
  const int count = static_cast<int>(times.size());
  Stack stack{count, dsp::Rows::unset(count, kBeat, kRowMargin), Vector<float>(count),
              Vector<Span>(count)};
  for (int b = 0; b < count; ++b) {
    const float time = times[b];
    dsp::Shift<kBeat>(time - kBefore).read(x, stack.beats[b]);
    stack.extent[b] = extent_of(times, b);
    const int cells = cell_count(length);
    const bool inside = time > kQrs / 2 && time < length - kQrs / 2;
    stack.weight[b] = inside * std::min(trust[slot(time - kQrs / 2, kCell, cells)],
                                        trust[slot(time + kQrs / 2, kCell, cells)]);
  }
  return stack;
}

void average(Stack& stack) {
  alignas(Vec) float sum[kBeat] = {}, mass[kBeat] = {};
  for (int b = 0; b < stack.count; ++b) {
    const Vec weight = Vec::Constant(stack.weight[b]);
    const float* beat = stack.beats[b];
    across(stack.extent[b], [&](int k, const Vec& inside) {
      const Vec own = dsp::if_positive(inside, weight, Vec::Zero());
      Vec::Map(sum + k) += own * Vec::Map(beat + k), Vec::Map(mass + k) += own;
    });
  }
  // Where few beats reach, their mean is mostly their own noise and fetus.
  const float least = 0.25f * mass[kBefore] + 1e-20f;
  for (int k = 0; k < kBeat; ++k) stack.mean[k] = sum[k] / std::max(mass[k], least);
}

// Weighs down the beats that are far from the mean, and averages again.
void discount_outliers(Stack& stack) {
  Vector<float> distance(stack.count), trusted;
  trusted.reserve(stack.count);
  for (int b = 0; b < stack.count; ++b) {
    Vec total = Vec::Zero();
    across(stack.extent[b], [&](int k, const Vec& inside) {
      const Vec misfit = Vec::Map(stack.beats[b] + k) - Vec::Map(stack.mean.data() + k);
      total += dsp::if_positive(inside, misfit.square(), Vec::Zero());
    });
    distance[b] = total.sum() + 1e-20f;
    if (stack.weight[b] > 0.5f) trusted.push_back(distance[b]);
  }
  const float limit =
      kOutlier * dsp::quantile(trusted.data(), static_cast<int>(trusted.size()), 0.5f);
  for (int b = 0; b < stack.count; ++b)
    stack.weight[b] *= squared(std::min(1.0f, limit / distance[b]));
  average(stack);
}

void orthonormalise(Qrs* shapes, int index) {
  Qrs& shape = shapes[index];
  for (int k = 0; k < index; ++k) {
    dsp::add_scaled(shape.data(), shapes[k].data(), -dsp::dot<kQrs>(shape.data(), shapes[k].data()),
                    kQrs);
  }
  const float norm = std::sqrt(dsp::dot<kQrs>(shape.data(), shape.data()));
  dsp::scale(shape.data(), norm > 1e-12f ? 1 / norm : 0, kQrs);
}

// The ways in which the QRS varies: size, timing, and the leading principal components of the rest.
void learn_shapes(const Stack& stack, Qrs* shapes, int count) {
  Qrs taper;
  for (int k = 0; k < kQrs; ++k) taper[k] = fade(std::min(k + 0.5f, kQrs - k - 0.5f));
  const float* qrs = stack.mean.data() + kQrsStart;
  for (int k = 0; k < kQrs; ++k) {
    shapes[0][k] = taper[k] * qrs[k];
    shapes[1][k] = taper[k] * (8 * (qrs[k + 1] - qrs[k - 1]) - (qrs[k + 2] - qrs[k - 2]));
  }
  orthonormalise(shapes, 0);
  orthonormalise(shapes, 1);
  for (int index = 2; index < count; ++index) {
    Qrs& shape = shapes[index];
    shape.fill(0);
    for (int k = 1; k + 1 < kQrs; ++k)
      shape[k] = shapes[index - 1][k + 1] - shapes[index - 1][k - 1];
    orthonormalise(shapes, index);
    for (int round = 0; round < kPowerSteps; ++round) {
      QrsVec next = QrsVec::Zero();
      for (int b = 0; b < stack.count; ++b) {
        const float* deviation = stack.beats[b] + kQrsStart;
        next += stack.weight[b] * dsp::dot<kQrs>(deviation, shape.data()) * QrsVec::Map(deviation);
      }
      const float gain = 1 / (dsp::max_abs(next.data(), kQrs) + 1e-20f);
      for (int k = 0; k < kQrs; ++k) shape[k] = taper[k] * next[k] * gain;
      orthonormalise(shapes, index);
    }
  }
}

// The share of a shape's fitted size that is the heart's own and not noise: the Wiener gain,
// with the noise measured by fitting the same shape after the QRS.
float wiener_gain(const Stack& stack, const Qrs& shape, float caution) {
  float total = 1e-20f, noise = 0;
  for (int b = 0; b < stack.count; ++b) {
    const auto size = [&](int start) {
      return squared(dsp::dot<kQrs>(stack.beats[b] + start, shape.data()));
    };
    total += stack.weight[b] * size(kQrsStart);
    noise += stack.weight[b] * (size(kQrsStart + 32) + size(kQrsStart + 44)) / 2;
  }
  return std::max(0.0f, 1 - caution * noise / total);
}

// Leaves each beat's deviation from the mean in the stack.
BeatModel learn(Stack& stack) {
  average(stack);
  discount_outliers(stack);
  for (int b = 0; b < stack.count; ++b)
    dsp::add_scaled(stack.beats[b], stack.mean.data(), -1, kBeat);
  BeatModel model{stack.mean, {}, {}};
  // A component learnt from few beats is mostly their noise.
  const int count =
      std::clamp(static_cast<int>(dsp::sum(stack.weight.data(), stack.count)) / 8 + 1, 2, kShapes);
  learn_shapes(stack, model.shapes.data(), count);
  for (int s = 0; s < count; ++s)
    model.gains[s] = wiener_gain(stack, model.shapes[s], s < 2 ? 1 : kLearntCaution);
  return model;
}

// Writes the model's fit to one beat. `deviation` is its QRS less the mean, and may lie within
// `fit`; without one, the fit is the mean.
void write_fit(const BeatModel& model, const float* deviation, Span own, float* fit) {
  QrsVec varying = QrsVec::Zero();
  const float size = dsp::dot<kQrs>(model.mean.data() + kQrsStart, model.shapes[0].data());
  for (int s = 0; s < kShapes && deviation; ++s) {
    const float fitted = dsp::dot<kQrs>(deviation, model.shapes[s].data());
    const float gain = s == 0 && std::abs(fitted) > kOddSize * size ? 1 : model.gains[s];
    varying += gain * fitted * QrsVec::Map(model.shapes[s].data());
  }
  across(own, [&](int k, const Vec& inside) {
    Vec::Map(fit + k) =
        Vec::Map(model.mean.data() + k) * (inside * (1 / kFade)).max(0.0f).min(1.0f);
  });
  QrsVec::Map(fit + kQrsStart) += varying;
}

void subtract(const float* fit, float time, float* target) {
  const float whole = std::floor(time);
  dsp::Shift<kBeat>(whole - time).add(fit, -1, target + static_cast<int>(whole) - kBefore);
}

}  // namespace

BeatModel learn_beats(const float* x, const float* trust, int length, const Vector<float>& times) {
  Stack stack = stack_beats(x, trust, length, times);
  return learn(stack);
}

std::size_t beat_stack_bytes(int count) { return dsp::Rows::bytes(count, kBeat, kRowMargin); }

void subtract_beat(const BeatModel& model, const float* x, float time, float since, float until,
                   float* target) {
  Qrs deviation;
  dsp::Shift<kQrs>(time - kQrs / 2).read(x, deviation.data());
  dsp::add_scaled(deviation.data(), model.mean.data() + kQrsStart, -1, kQrs);
  float padded[kBeat + 2 * kRowMargin] = {};
  write_fit(model, deviation.data(), extent_of(since, until), padded + kRowMargin);
  subtract(padded + kRowMargin, time, target);
}

void cancel_beats(float* x, const float* trust, int length, const Vector<float>& times) {
  if (times.empty()) return;
  Stack stack = stack_beats(x, trust, length, times);
  const BeatModel model = learn(stack);
  for (int b = 0; b < stack.count; ++b) {
    const bool cut = times[b] < kQrs / 2 || times[b] > length - kQrs / 2;
    write_fit(model, cut ? nullptr : stack.beats[b] + kQrsStart, stack.extent[b], stack.beats[b]);
  }
  // Not in the loop above: a load that straddles two fresh stores has to wait for them.
  for (int b = 0; b < stack.count; ++b) subtract(stack.beats[b], times[b], x);
  std::fill(x - kMargin, x, 0.0f);
  std::fill_n(x + length, kMargin, 0.0f);
}

}  // namespace fecg::stages
