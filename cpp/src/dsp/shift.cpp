#include "dsp/shift.hpp"

#include "dsp/biquad.hpp"
#include "dsp/vector.hpp"

namespace fecg::dsp {

const ShiftTaps& shift_taps(int phase) {
  static const auto table = [] {
    const auto sinc = [](double x) { return x == 0 ? 1 : std::sin(kPi * x) / (kPi * x); };
    std::array<ShiftTaps, kShiftPhases + 1> all{};
    for (int p = 0; p <= kShiftPhases; ++p) {
      for (int k = 0; k < 8; ++k) {
        const double distance = k - 3 - static_cast<double>(p) / kShiftPhases;
        all[p][k] = static_cast<float>(sinc(distance) * sinc(distance / 4));
      }
      scale(all[p].data(), 1 / sum(all[p].data(), 8), 8);
    }
    return all;
  }();
  return table[phase];
}

}  // namespace fecg::dsp
