# A toolchain file for WebAssembly with SIMD, on top of Emscripten's own. Debian: emscripten.
execute_process(COMMAND em-config EMSCRIPTEN_ROOT OUTPUT_VARIABLE emscripten
                OUTPUT_STRIP_TRAILING_WHITESPACE)
if(NOT emscripten)
  message(FATAL_ERROR "Emscripten's em-config is not on the path")
endif()
set(CMAKE_FIND_ROOT_PATH_MODE_PACKAGE BOTH)  # Eigen is only headers, so the host's will do
include("${emscripten}/cmake/Modules/Platform/Emscripten.cmake")

set(FECG_NO_EXCEPTIONS ON CACHE BOOL "")
set(FECG_NO_THREADS ON CACHE BOOL "")
# Eigen knows no WebAssembly, but Emscripten translates SSE2 into it.
set(CMAKE_CXX_FLAGS_INIT "-msimd128 -msse2")
