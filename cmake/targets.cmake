# The two libraries, as functions, because a wheel holds each once for every kind of processor.

# With CMAKE_UNITY_BUILD, as under pip, each of these folders is compiled as one file, which spares
# parsing Eigen and pybind11 again and again. File-local names must therefore differ within a folder.
set(FECG_PAPERS src/papers/baselines src/papers/gp src/papers/matched_filter src/papers/separation
                src/papers/tensor)
set(FECG_UNITY_FOLDERS bindings src/waveform ${FECG_PAPERS})

function(fecg_sources out)
  set(sources "")
  foreach(folder IN LISTS ARGN)
    file(GLOB found CONFIGURE_DEPENDS "${PROJECT_SOURCE_DIR}/cpp/${folder}/*.cpp")
    if(folder IN_LIST FECG_UNITY_FOLDERS)
      get_filename_component(group ${folder} NAME)
      set_source_files_properties(${found} PROPERTIES UNITY_GROUP ${group})
    endif()
    list(APPEND sources ${found})
  endforeach()
  set(${out} ${sources} PARENT_SCOPE)
endfunction()

if(MSVC)
  set(FECG_FLAGS_avx2 /arch:AVX2)
  set(FECG_FLAGS_avx512 /arch:AVX512)
else()
  set(FECG_FLAGS_avx2 -mavx2 -mfma)
  set(FECG_FLAGS_avx512 ${FECG_FLAGS_avx2} -mavx512f -mavx512dq -mavx512bw -mavx512vl)
endif()
# GCC 12 warns of the operands that its own AVX-512 intrinsics leave undefined on purpose.
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  list(APPEND FECG_FLAGS_avx512 -Wno-uninitialized -Wno-maybe-uninitialized)
endif()

# `build` is baseline, avx2 or avx512.
# No -ffast-math, because the input holds NaN, and no -march=native, because wheels travel.
function(fecg_configure target build)
  target_compile_features(${target} PUBLIC cxx_std_17)
  target_compile_definitions(${target} PRIVATE EIGEN_MPL2_ONLY EIGEN_DONT_PARALLELIZE
                             FECG_VERSION="${PROJECT_VERSION}")
  target_include_directories(${target}
    PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include> $<INSTALL_INTERFACE:include>
    PRIVATE ${PROJECT_SOURCE_DIR}/cpp/src)
  get_target_property(eigen_headers Eigen3::Eigen INTERFACE_INCLUDE_DIRECTORIES)
  target_include_directories(${target} SYSTEM PRIVATE ${eigen_headers})
  get_property(has_shared_libraries GLOBAL PROPERTY TARGET_SUPPORTS_SHARED_LIBS)
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ${has_shared_libraries}
                        CXX_EXTENSIONS OFF UNITY_BUILD_MODE GROUP)
  if(MSVC)
    target_compile_options(${target} PRIVATE /W3 /bigobj /utf-8 /permissive- /Zc:__cplusplus
                           /wd4068  # GCC's unrolling pragmas
                           ${FECG_FLAGS_${build}} $<$<BOOL:${FECG_WERROR}>:/WX>)
  else()
    target_compile_options(${target} PRIVATE -Wall -Wextra -Wpedantic -Wshadow -fno-math-errno
                           -fno-trapping-math ${FECG_FLAGS_${build}}
                           $<$<BOOL:${FECG_WERROR}>:-Werror>)
  endif()
  # GCC for Windows spills 32-byte vectors with aligned moves to a stack aligned to only 16.
  if(FECG_FLAGS_${build} AND WIN32 AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    target_compile_options(${target} PRIVATE -Wa,-muse-unaligned-vector-move)
  endif()
endfunction()

# The default detector, the default extractor, the monitor and the C API.
function(fecg_add_core target build)
  fecg_sources(sources src/support src/dsp src/detector/stages src/detector/sources
               src/detector/batch src/detector/live src/waveform src/c_api)
  add_library(${target} ${ARGN} ${sources})
  fecg_configure(${target} ${build})
  if(FECG_PRECOMPILE)
    target_precompile_headers(${target} PRIVATE <Eigen/Core> <memory> <optional> <sstream> <vector>)
  endif()
  if(FECG_NO_THREADS)
    target_compile_definitions(${target} PRIVATE FECG_NO_THREADS)
  else()
    target_link_libraries(${target} PRIVATE Threads::Threads)
  endif()
endfunction()

# The papers' kernels.
function(fecg_add_kernels target core build)
  fecg_sources(sources src/papers/fourier ${FECG_PAPERS})
  add_library(${target} ${ARGN} ${sources})
  fecg_configure(${target} ${build})
  target_include_directories(${target} SYSTEM PRIVATE ${PROJECT_BINARY_DIR}/third_party)
  target_link_libraries(${target} PUBLIC ${core})
endfunction()
