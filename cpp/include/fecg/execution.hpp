#pragma once

#include <functional>

namespace fecg {

/// How a long computation runs. Results never depend on it.
struct Execution {
  /// Threads to use, the calling one included; 0 means one for each core.
  unsigned threads = 1;
  /// Called often, and only on the calling thread. It may throw to abandon the computation; the
  /// exception reaches the caller once every thread has stopped.
  std::function<void()> poll;
};

}  // namespace fecg
