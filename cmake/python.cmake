# The extension modules: the same code once for each kind of processor, and a probe to choose by.

if(NOT pybind11_DIR)
  fecg_locate(pybind11_DIR pybind11 pybind11/share/cmake/pybind11)
endif()
find_package(pybind11 CONFIG REQUIRED)

# Ask the compiler, since CMAKE_SYSTEM_PROCESSOR names the host in macOS and Windows cross builds.
# A universal macOS build fails the check on its arm64 half, and so holds the baseline alone.
include(CheckCXXSourceCompiles)
check_cxx_source_compiles("
  #if !(defined(__x86_64__) || defined(_M_X64)) || defined(_M_ARM64EC)
  #error
  #endif
  int main() {}" FECG_TARGET_IS_X86_64)

set(builds baseline)
if(FECG_TARGET_IS_X86_64)
  list(APPEND builds avx2 avx512)
endif()

set(FECG_BUILDS native CACHE STRING "The core's builds: native, all, or a list of their names")
if(FECG_BUILDS STREQUAL "native")
  if(FECG_TARGET_IS_X86_64 AND NOT CMAKE_CROSSCOMPILING)
    try_run(failed compiled ${PROJECT_BINARY_DIR}/native ${PROJECT_SOURCE_DIR}/cpp/probe/native.cpp
            CXX_STANDARD 17 RUN_OUTPUT_VARIABLE runnable)
    if(compiled AND NOT failed)
      string(REGEX MATCH "avx512|avx2|baseline" builds "${runnable}")
    endif()
  endif()
elseif(NOT FECG_BUILDS STREQUAL "all")
  foreach(build IN LISTS FECG_BUILDS)
    if(NOT build IN_LIST builds)
      message(FATAL_ERROR "FECG_BUILDS holds ${build}; it must be native, all, or some of ${builds}")
    endif()
  endforeach()
  set(builds ${FECG_BUILDS})
endif()
# What pip makes may travel, in a wheel, a container or a shared disk, to any processor.
option(FECG_NO_BASELINE "Leave out the baseline, for a package that is only to be tested here" OFF)
if(SKBUILD AND NOT FECG_NO_BASELINE AND NOT "baseline" IN_LIST builds)
  list(APPEND builds baseline)
endif()
message(STATUS "fecg builds: ${builds}")

set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)

function(fecg_add_module name build)
  pybind11_add_module(${name} NO_EXTRAS ${ARGN})
  fecg_configure(${name} ${build})
  # All builds instantiate the same standard templates; none may be handed another's copy.
  if(APPLE)
    target_link_options(${name} PRIVATE LINKER:-exported_symbol,_PyInit_${name})
  elseif(UNIX)
    target_link_options(${name} PRIVATE LINKER:--exclude-libs,ALL)
  elseif(MINGW)  # Python defines the first for MSVC alone, and would not find MinGW's runtime
    target_compile_definitions(${name} PRIVATE MS_WIN64=)
    target_link_options(${name} PRIVATE -static)
  endif()
  install(TARGETS ${name} DESTINATION fecg/_core COMPONENT python)
endfunction()

fecg_add_module(_probe baseline cpp/probe/probe.cpp)

fecg_sources(bindings bindings)
fecg_sources(text src/text)  # of use to the Python readers alone
foreach(build IN LISTS builds)
  fecg_add_core(fecg_${build} ${build} STATIC)
  fecg_add_kernels(fecg_kernels_${build} fecg_${build} ${build} STATIC)
  if(FECG_PRECOMPILE AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")  # others may refuse a borrowed one
    target_precompile_headers(fecg_kernels_${build} REUSE_FROM fecg_${build})
  endif()
  add_library(fecg_text_${build} STATIC ${text})
  fecg_configure(fecg_text_${build} ${build})
  fecg_add_module(_${build} ${build} ${bindings})
  target_compile_definitions(_${build} PRIVATE FECG_MODULE=_${build})
  target_link_libraries(_${build} PRIVATE fecg_kernels_${build} fecg_text_${build})
  # Bindings only convert and call, so optimising them hard would buy compile time and nothing else.
  # At -O1, though, the linker would hand their slow copies of templates to the core too.
  if(NOT MSVC)
    target_compile_options(_${build} PRIVATE -O2)
  endif()
endforeach()
