#include "detector/live/engine.hpp"

#include "dsp/shift.hpp"

namespace fecg::live {
namespace {

using dsp::Pool;
using stages::kRate;

constexpr double kMostBeatsPerSecond = 7;
constexpr double kLongestCall = 3600;  // s, of `longest_block` and of lost samples

Layout layout_of(const Request& request) {
  const double step = request.fs / kRate;
  const int width = dsp::Resampler::width(request.fs, kRate);
  return {request.roles.leads(), request.roles.abdominal(), LeadInput::most_held(step, width),
          Lags(request.delay, width / 2 + LeadInput::lookahead(step) + 1, step)};
}

}  // namespace

std::size_t most_beats(double seconds) {
  return static_cast<std::size_t>(kMostBeatsPerSecond * (seconds + kMaxDelay + 1));
}

bool Request::check(Checks& checks) const {
  batch::check_rate(checks, fs);
  batch::check_confidence(checks, min_confidence);
  checks.that(delay >= kMinDelay && delay <= kMaxDelay, "delay is ", delay, " s; it must be from ",
              kMinDelay, " to ", kMaxDelay, " s");
  checks.that(longest_block >= 0 && longest_block <= kLongestCall, "longest_block is ",
              longest_block, " s; it must be from 0 to ", kLongestCall, " s");
  return roles.check(checks);
}

std::size_t Engine::bytes(const Request& request) {
  const Layout layout = layout_of(request);
  return Stream::bytes(layout) + dsp::Resampler::bytes(request.fs, kRate) +
         5 * Pool::footprint(sizeof(double) * most_beats(request.longest_block)) +
         Pool::footprint(sizeof(Label) * most_beats(request.longest_block)) +
         2 * Pool::footprint(sizeof(double) * layout.leads);
}

template <class Action>
void Engine::run(const Action& action) {
  for_each_list([](auto& list) { list.clear(); }, output_);
  const Pool::Scope scope(pool_);
  action();
}

void Engine::make_room(double seconds) {
  for_each_list([seconds](auto& list) { list.reserve(most_beats(seconds)); }, output_);
}

Engine::Engine(const Request& request, void* memory, std::size_t bytes)
    : fs_(request.fs),
      longest_block_(request.longest_block),
      channels_(request.roles.channels()),
      bytes_(bytes),
      pool_(memory, bytes) {
  run([&] {
    const Layout layout = layout_of(request);
    settings_ = Settings{layout, Vector<int>(layout.leads),
                         dsp::Resampler(fs_, kRate, stages::kBandTop), request.min_confidence};
    request.roles.list(settings_->channels.data());
    output_.quality.resize(layout.abdominal);
    make_room(longest_block_);
  });
  dsp::shift_taps(0);  // fills its table, which no push should pay for
  reset();
}

void Engine::push(const Signals& block, Checks& checks) {
  const double seconds = block.samples / fs_;
  batch::check_view(checks, block);
  checks.that(block.channels == channels_, "the block has ", block.channels,
              " channels; this monitor takes ", channels_);
  checks.that(may_grow_ || seconds <= longest_block_, "the block lasts ", seconds,
              " s; this monitor's memory is for a longest_block of ", longest_block_, " s");
  if (!checks.passed() || stream_->has_ended()) return;
  make_room(seconds);  // outside the pool, which has none to spare
  run([&] { stream_->push(block); });
}

void Engine::push_lost(std::size_t samples, Checks& checks) {
  checks.that(samples <= kLongestCall * fs_, "the lost samples last ", samples / fs_,
              " s; the limit is ", kLongestCall, " s, so call reset instead");
  if (!checks.passed() || stream_->has_ended()) return;
  const float missing = NAN;
  run([&] { stream_->push({&missing, SampleType::float32, channels_, samples, 0, 0}); });
}

void Engine::set_lead_off(std::size_t channel, bool off, Checks& checks) {
  if (checks.that(channel < channels_, "channel is ", channel, "; it must be from 0 to ",
                  channels_ - 1))
    stream_->set_off(static_cast<int>(channel), off);
}

void Engine::flush() {
  run([&] { stream_->flush(); });
}

void Engine::reset() {
  run([&] { stream_.emplace(*settings_, output_); });
}

}  // namespace fecg::live
