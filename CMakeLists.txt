cmake_minimum_required(VERSION 3.18...4.0)

file(STRINGS pyproject.toml version_line REGEX "^version = ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
project(fecg VERSION ${version} LANGUAGES CXX)

option(FECG_PYTHON "Build the Python extension modules instead of the C++ library" OFF)
option(FECG_AVX2 "Build the C++ library for processors with AVX2 and FMA" OFF)
option(FECG_AVX512 "Build it for processors with AVX-512 F, DQ, BW and VL" OFF)
option(FECG_KERNELS "Also build the papers' kernels as a C++ library (needs pocketfft)" OFF)
option(FECG_NO_EXCEPTIONS "Build the C++ library without exceptions and RTTI" OFF)
option(FECG_NO_THREADS "Build the C++ library without threads or thread-local storage" OFF)
option(FECG_PRECOMPILE "Parse Eigen once for the whole core, in a precompiled header" OFF)
option(FECG_WERROR "Treat compiler warnings as errors" OFF)

if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

include(cmake/dependencies.cmake)
include(cmake/targets.cmake)

if(FECG_PYTHON)
  include(cmake/python.cmake)
else()
  include(cmake/library.cmake)
endif()
