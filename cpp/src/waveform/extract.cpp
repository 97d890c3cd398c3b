// Runs `separate_by_beats` over a recording of any length, one overlapping block at a time.

#include "fecg/extract.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstring>
#include <type_traits>

#include "detector/batch/channels.hpp"
#include "detector/stages/samples.hpp"
#include "dsp/mains.hpp"
#include "fecg/kernels/waveform.hpp"
#include "support/parallel.hpp"
#include "support/require.hpp"
#include "waveform/beats.hpp"
#include "waveform/rate.hpp"
#include "waveform/runs.hpp"

namespace fecg::waveform {
namespace {

constexpr double kBlock = 20;  // s; about 45 fetal beats, and seldom a turn of the fetus
// s on each side, over which one block fades into the next. It holds the window of the last beat.
constexpr double kMargin = 0.6;
// A value at the working rate takes about 100 bytes while its block is separated. Whatever the
// thread count, the blocks in flight hold this many, or this share of a larger input.
constexpr std::size_t kValuesInFlight = 1 << 20, kInputPerValueInFlight = 24;

/// What the blocks share.
struct Job {
  const Signals& signals;
  std::vector<int> leads;
  double fs;
  WorkingRate rate;
  fecg::Waveforms out;
  Beats beats;
  std::size_t margin;  // samples
  double beat_length;  // s
  bool average_only = false;

  double seconds(std::size_t sample) const { return static_cast<double>(sample) / fs; }
};

struct Block {
  std::size_t begin, end;  // the samples for which it speaks more than its neighbours
  bool has_fetus = false;
  Times typical;  // its own beats that resemble the average
  AverageBeat average;
  BeatRuns runs;           // whose means lie in those of the whole recording,
  float* means = nullptr;  // from here on
};

/// The samples that a block reads.
struct Reach {
  std::size_t first, count;
  double start, stop;  // s
};

Reach reach_of(const Job& job, const Block& block) {
  const std::size_t first = block.begin - std::min(block.begin, job.margin);
  const std::size_t last = std::min(job.signals.samples, block.end + job.margin);
  return {first, last - first, job.seconds(first), job.seconds(last)};
}

/// The caller's beats, and the detector's where the caller gave none.
Extraction find_beats(const Signals& signals, double fs, const ExtractOptions& options) {
  const double duration = static_cast<double>(signals.samples) / fs;
  if (options.fetal_times) check_beats(*options.fetal_times, "fetal_times", duration);
  if (options.maternal_times) check_beats(*options.maternal_times, "maternal_times", duration);
  Analysis found;
  if (!options.fetal_times || !options.maternal_times) found = analyze(signals, fs, options);
  if (options.fetal_times) found.gaps = gaps_between(*options.fetal_times, duration);
  return {options.fetal_times.value_or(found.fetal_times),
          options.maternal_times.value_or(found.maternal_times),
          found.gaps,
          {},
          {}};
}

/// What a block reads, at the working rate.
struct Input {
  Eigen::ArrayXd signals;  // (leads, length), without mains hum
  std::size_t length;
  std::vector<bool> complete;  // whether each lead has all its samples
};

/// The block's samples of one lead: where they lie if they are contiguous doubles, or else in
/// `room`.
Eigen::Map<const Eigen::ArrayXd> read_lead(const Job& job, std::size_t lead, const Reach& reach,
                                           Eigen::ArrayXd& room) {
  const auto count = static_cast<std::ptrdiff_t>(reach.count);
  const double* found = nullptr;
  stages::visit_channel(job.signals, job.leads[lead], [&](const auto* x) {
    const std::ptrdiff_t stride = job.signals.sample_stride;
    x += static_cast<std::ptrdiff_t>(reach.first) * stride;
    if constexpr (std::is_same_v<decltype(x), const double*>) {
      if (stride == 1) return void(found = x);
    }
    room.resize(count), found = room.data();
    if (stride == 1) return void(std::copy_n(x, count, room.data()));
    for (std::ptrdiff_t i = 0; i < count; ++i) room[i] = static_cast<double>(x[i * stride]);
  });
  return {found, count};
}

/// With `mother`, she is subtracted.
Input load_block(const Job& job, const Reach& reach, const double* mother = nullptr) {
  const std::size_t length = job.rate.length(reach.count);
  Input input{Eigen::ArrayXd(job.leads.size() * length), length, {}};
  Eigen::ArrayXd room;
  for (std::size_t lead = 0; lead < job.leads.size(); ++lead) {
    const auto x = read_lead(job, lead, reach, room);
    if (mother)
      room = x - Eigen::ArrayXd::Map(mother + lead * job.signals.samples + reach.first, x.size());
    double* to = input.signals.data() + lead * length;
    input.complete.push_back(job.rate.lower(mother ? room.data() : x.data(), reach.count, to));
    dsp::remove_mains(to, static_cast<int>(length), job.rate.hertz());
  }
  return input;
}

/// `times` count from the start of `rest`, which is what the block reads less the mother.
void average_block(const Job& job, const Input& rest, const Times& times, Block& block) {
  const Reach reach = reach_of(job, block);
  block.runs =
      average_runs(rest.signals.data(), job.leads.size(), rest.length, job.rate.hertz(), times,
                   job.seconds(block.begin) - reach.start, job.seconds(block.end) - reach.start,
                   run_length(job.beats.fetal.size()));
  for (BeatRuns::Run& run : block.runs.runs) run.time += reach.start;
  const std::vector<float> means = std::move(block.runs.means);
  std::copy(means.begin(), means.end(), block.means);
}

/// Gives each block room for as many runs as its beats can make, so that none is ever held twice.
void reserve_runs(const Job& job, std::vector<Block>& blocks, BeatRuns& all) {
  const std::size_t length = run_length(job.beats.fetal.size());
  std::vector<std::size_t> starts{0};
  for (const Block& block : blocks) {
    // Refining moves a beat by less than the shortest interval, so one may enter at each end.
    const std::size_t beats =
        2 +
        beats_within(job.beats.fetal, job.seconds(block.begin), job.seconds(block.end), 0).size();
    starts.push_back(starts.back() +
                     (beats + length - 1) / length * job.leads.size() * kBeatSamples);
  }
  all.leads = job.leads.size(), all.means.resize(starts.back());
  for (std::size_t k = 0; k < blocks.size(); ++k) blocks[k].means = &all.means[starts[k]];
}

void join_runs(const std::vector<Block>& blocks, BeatRuns& all) {
  for (const Block& block : blocks) {
    const BeatRuns& own = block.runs;
    std::memmove(all.means.data() + all.levels.size() * kBeatSamples, block.means,
                 own.levels.size() * kBeatSamples * sizeof(float));
    all.runs.insert(all.runs.end(), own.runs.begin(), own.runs.end());
    all.levels.insert(all.levels.end(), own.levels.begin(), own.levels.end());
  }
  all.means.resize(all.levels.size() * kBeatSamples);
}

template <class New, class Old>
void fade_in(New x, const Old& old) {
  const double step = 1 / static_cast<double>(x.size() - 1);
  for (int i = 0; i < x.size(); ++i) x[i] = i * step * x[i] + (1 - i * step) * old[i];
}

/// Writes one of the block's waveforms at the input's rate, with NaN where the input is missing.
/// With `joins`, the block's neighbours are already written, and it fades into them.
void write_block(const Job& job, const Reach& reach, const Input& input, bool joins,
                 const double* waveform, double* out) {
  const std::size_t samples = job.signals.samples, head = joins ? 2 * job.margin : 0;
  const std::size_t tail = reach.first + reach.count < samples ? head : 0;
  Eigen::ArrayXd before(head), after(tail), room;
  for (std::size_t lead = 0; lead < job.leads.size(); ++lead) {
    auto to = Eigen::ArrayXd::Map(out + lead * samples + reach.first, reach.count);
    before = to.head(before.size()), after = to.tail(after.size());
    job.rate.raise(waveform + lead * input.length, reach.count, to.data());
    if (!input.complete[lead]) to += read_lead(job, lead, reach, room) * 0;
    fade_in(to.head(before.size()), before);
    fade_in(to.tail(after.size()).reverse(), after.reverse());
  }
}

void separate_block(const Job& job, bool joins, const Execution& execution, Block& block) {
  const Reach reach = reach_of(job, block);
  Input input = load_block(job, reach);
  const std::size_t leads = job.leads.size(), length = input.length;
  const double rate = job.rate.hertz(), start = reach.start, stop = reach.stop;
  const Beats beats{beats_within(job.beats.fetal, start, stop, start),
                    beats_within(job.beats.maternal, start, stop, start)};
  Eigen::ArrayXd fetal(input.signals.size()), maternal(fetal.size()), steady(fetal.size());
  const double stretches = static_cast<double>(job.beats.fetal.size()) * job.beat_length / kBlock;
  const Beats typical = separate_by_beats(
      input.signals.data(), leads, length, rate, beats,
      {fetal.data(), maternal.data(), steady.data(), std::max(1.0, stretches)}, execution);
  write_block(job, reach, input, joins, (job.average_only ? steady : fetal).data(), job.out.fetal);
  write_block(job, reach, input, joins, maternal.data(), job.out.maternal);
  block.has_fetus = beats.fetal.size() >= kFewestBeats;
  if (!block.has_fetus) return;
  block.typical = beats_within(typical.fetal, job.seconds(block.begin) - start,
                               job.seconds(block.end) - start, 0);
  if (std::count(input.complete.begin(), input.complete.end(), false))
    steady += input.signals * 0;  // NaN where it is missing
  block.average = average_beat(steady.data(), leads, length, rate, block.typical, job.beat_length);
  block.average.deviation = {};
  for (double& time : block.typical) time += start;
  input.signals -= maternal;
  average_block(job, input, typical.fetal, block);
}

/// Calls work(block, joins, execution) for each block, and gathers their `runs`.
template <class Work>
std::vector<Block> for_blocks(const Job& job, Execution execution, BeatRuns& runs,
                              const Work& work) {
  const std::size_t samples = job.signals.samples;
  const auto count = static_cast<std::size_t>(
      std::max(1.0, std::nearbyint(static_cast<double>(samples) / job.fs / kBlock)));
  std::vector<Block> blocks(count);
  for (std::size_t k = 0; k < count; ++k)
    blocks[k].begin = samples * k / count, blocks[k].end = samples * (k + 1) / count;
  reserve_runs(job, blocks, runs);
  const std::size_t most =
      std::max(kValuesInFlight / job.leads.size(), samples / kInputPerValueInFlight) /
      job.rate.length(blocks[0].end);
  execution.threads = dsp::worker_count(std::max<std::size_t>(most, 1), execution);
  // Even blocks go first and odd ones join them, so no two threads write the same sample.
  for (const std::size_t odd : {0, 1}) {
    dsp::parallel_for((count + 1 - odd) / 2, execution, [&](std::size_t k, unsigned worker) {
      work(blocks[2 * k + odd], odd == 1, worker == 0 ? execution : Execution{});
    });
  }
  join_runs(blocks, runs);
  return blocks;
}

void silence(const Job& job, const Gap& gap) {
  const std::size_t samples = job.signals.samples;
  const auto at = [&](double time) {
    return std::min(samples, static_cast<std::size_t>(std::nearbyint(time * job.fs)));
  };
  for (std::size_t lead = 0; lead < job.leads.size(); ++lead) {
    double* fetal = job.out.fetal + lead * samples;
    for (std::size_t i = at(gap.start), end = at(gap.stop); i < end; ++i)
      fetal[i] *= 0;  // NaN stays
  }
}

/// The mean of the blocks' averaged beats, with the spread of those beats as extracted.
AverageBeat pooled(const Job& job, const std::vector<Block>& blocks, const std::vector<Gap>& gaps,
                   const Execution& execution) {
  Times times;
  for (const Block& block : blocks) {
    if (block.average.count) times.insert(times.end(), block.typical.begin(), block.typical.end());
  }
  AverageBeat beat = average_beat(job.out.fetal, job.leads.size(), job.signals.samples, job.fs,
                                  outside(times, gaps), job.beat_length, execution);
  if (beat.count == 0) return beat;
  const auto counted = [](const Block& block) { return block.average.count > 0; };
  const Times& grid = std::find_if(blocks.begin(), blocks.end(), counted)->average.times;
  Times mean(job.leads.size() * grid.size());
  for (std::size_t i = 0; i < mean.size(); ++i) {
    double total = 0, shares = 0;
    for (const Block& block : blocks) {
      if (!counted(block) || !std::isfinite(block.average.mean[i])) continue;
      const double share =
          static_cast<double>(block.average.count) / static_cast<double>(times.size());
      total += share * block.average.mean[i], shares += share;
    }
    mean[i] = shares > 0 ? total / shares : NAN;
  }
  const std::size_t width = beat.times.size();
  for (std::size_t i = 0; i < beat.mean.size(); ++i) {
    const double at = (beat.times[i % width] - grid[0]) * job.rate.hertz();
    beat.mean[i] = read_between(&mean[i / width * grid.size()], grid.size(), at);
  }
  return beat;
}

Job job_for(const Signals& signals, double fs, const AnalyzeOptions& options) {
  batch::Channels channels = batch::check_recording(signals, fs, options);
  channels.indices.resize(channels.abdominal);
  return {signals,
          channels.indices,
          fs,
          WorkingRate(fs),
          {},
          {},
          static_cast<std::size_t>(std::nearbyint(kMargin * fs)),
          0};
}

}  // namespace
}  // namespace fecg::waveform

fecg::Extraction fecg::extract(const Signals& signals, double fs, const Waveforms& out,
                               const ExtractOptions& options) {
  using namespace waveform;
  Job job = job_for(signals, fs, options);
  require(out.fetal && out.maternal, "the memory for a waveform is a null pointer");
  Extraction found = find_beats(signals, fs, options);
  job.out = out, job.beats = {found.fetal_times, found.maternal_times};
  job.beat_length = beat_length(found.fetal_times), job.average_only = options.average_only;
  const std::vector<Block> blocks =
      for_blocks(job, options.execution, found.runs,
                 [&](Block& block, bool joins, const Execution& execution) {
                   separate_block(job, joins, execution, block);
                 });
  for (const Block& block : blocks) {
    if (block.has_fetus) continue;
    found.gaps.push_back({static_cast<double>(block.begin) / fs,
                          static_cast<double>(block.end) / fs, Reason::too_few_beats});
  }
  found.gaps = merged(std::move(found.gaps));
  for (const Gap& gap : found.gaps) silence(job, gap);
  found.fetal_times = outside(found.fetal_times, found.gaps);
  found.average_beat = pooled(job, blocks, found.gaps, options.execution);
  return found;
}

fecg::BeatRuns fecg::beat_runs(const Signals& signals, double fs, const double* maternal,
                               const std::vector<double>& fetal_times,
                               const AnalyzeOptions& options) {
  using namespace waveform;
  Job job = job_for(signals, fs, options);
  require(maternal, "the maternal waveform is a null pointer");
  check_beats(fetal_times, "fetal_times", job.seconds(signals.samples));
  job.beats.fetal = fetal_times;
  BeatRuns runs;
  for_blocks(job, options.execution, runs, [&](Block& block, bool, const Execution&) {
    const Reach reach = reach_of(job, block);
    average_block(job, load_block(job, reach, maternal),
                  beats_within(fetal_times, reach.start, reach.stop, reach.start), block);
  });
  return runs;
}
