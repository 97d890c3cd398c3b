#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "fecg/execution.hpp"

// Maier and Dickhaus (2013), "Fetal QRS Detection and RR Interval Measurement in Noninvasively
// Registered Abdominal ECGs", sections 2.2 to 2.7. Bad arguments throw std::invalid_argument.
//
// RF(t, interval) is the sum, over the 4- and the 10-impulse train, of MF / (MF + CF). The earlier
// of a train's two central impulses lies on t, and the signal counts as zero outside its ends. The
// signal is a magnitude: finite and not negative. An epoch is round(fs) samples, and the last may
// be short. Intervals are in samples, from 0.2 to 2 s.
namespace fecg::matched_filter {

/// Section 2.2, in place: takes from one lead the mother's template, and three principal components
/// in each of P, QRS and T. Samples that are not `usable` become zero. With `robust`, her outlying
/// beats are left out of the template.
void cancel_mother(double* lead, const bool* usable, std::size_t samples, double fs,
                   const std::vector<std::int64_t>& marks, bool robust);

/// The plane MRF, epochs × intervals and row-major: the largest RF of each epoch.
std::vector<float> filter_bank(const double* signal, std::size_t samples, double fs,
                               const std::vector<std::int64_t>& intervals,
                               const Execution& execution = {});

/// RF at every sample, with one interval for each epoch.
std::vector<float> relative_fraction(const double* signal, std::size_t samples, double fs,
                                     const std::vector<std::int64_t>& intervals,
                                     const Execution& execution = {});

/// The column in each row of a row-major plane that maximises the sum of the values on the path,
/// less `penalty` times the sum of its squared steps.
std::vector<std::int64_t> track_path(const double* plane, std::size_t rows, std::size_t columns,
                                     double penalty, const Execution& execution = {});

/// Section 2.6: the sample of each epoch's largest RF, and its neighbours at that epoch's interval.
std::vector<std::int64_t> candidates(const float* fraction, std::size_t samples, double fs,
                                     const std::vector<std::int64_t>& intervals);

/// One of each beat's alternatives (`times` and `merits` are beats × alternatives, row-major), to
/// maximise the sum of merits less penalty × min(|change of interval|, cap) at each beat.
std::vector<std::int64_t> choose_alternatives(const double* times, const double* merits,
                                              std::size_t beats, std::size_t alternatives,
                                              double penalty, double cap,
                                              const Execution& execution = {});

/// Not in the paper: how far each mark stands out in row-major leads × samples, as the output of a
/// filter matched to the other marks, in standard deviations of its output between them; NaN where
/// there is no signal. The leads may hold NaN. They are decimated by `step` to `rate` hertz, at
/// which the marks count.
std::vector<double> beat_heights(const double* signals, std::size_t leads, std::size_t samples,
                                 std::size_t step, double rate,
                                 const std::vector<std::int64_t>& marks);

}  // namespace fecg::matched_filter
