#pragma once

#include <cstdio>
#include <cstdlib>
#include <exception>

// All that differs in a build without exceptions or threads, or for a processor without doubles.

#ifdef FECG_NO_THREADS
#define FECG_PER_THREAD
#else
#define FECG_PER_THREAD thread_local
#endif

namespace fecg {

/// The widest floating-point type that is fast enough for the path of each sample.
#if defined(__arm__) && !(__ARM_FP & 8)
using FastReal = float;
#else
using FastReal = double;
#endif

#if defined(__cpp_exceptions) || defined(_CPPUNWIND)

template <class Error>
[[noreturn]] void fail(const Error& error) {
  throw error;
}

/// Runs `action`, and hands any Error that it throws to `handler`.
template <class Error, class Action, class Handler>
void attempt(const Action& action, const Handler& handler) {
  try {
    action();
  } catch (const Error& error) {
    handler(error);
  }
}

/// Runs `action`, and returns whatever it throws.
template <class Action>
std::exception_ptr failure_of(const Action& action) {
  try {
    action();
    return nullptr;
  } catch (...) {
    return std::current_exception();
  }
}

#else

template <class Error>
[[noreturn]] void fail(const Error& error) {
  std::fprintf(stderr, "fecg: %s\n", error.what());
  std::abort();
}

template <class Error, class Action, class Handler>
void attempt(const Action& action, const Handler&) {
  action();
}

template <class Action>
std::exception_ptr failure_of(const Action& action) {
  action();
  return nullptr;
}

#endif

}  // namespace fecg
