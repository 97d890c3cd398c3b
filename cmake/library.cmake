# The C++ library for embedding, its installation and its tests.

option(FECG_TESTS "Build the C++ tests and the monitor's benchmark" OFF)

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

set(build baseline)
if(FECG_AVX512)
  set(build avx512)
elseif(FECG_AVX2)
  set(build avx2)
endif()

fecg_add_core(fecg ${build})
add_library(fecg::fecg ALIAS fecg)
set_target_properties(fecg PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}
                      WINDOWS_EXPORT_ALL_SYMBOLS ON)

if(MSVC)
  target_compile_options(fecg PRIVATE "$<$<BOOL:${FECG_NO_EXCEPTIONS}>:/EHs-c-;/GR-;/D_HAS_EXCEPTIONS=0>")
else()
  # A section for each function lets a linker drop what a program does not call.
  target_compile_options(fecg PRIVATE -ffunction-sections -fdata-sections
                         "$<$<BOOL:${FECG_NO_EXCEPTIONS}>:-fno-exceptions;-fno-rtti>"
                         $<$<BOOL:${FECG_NO_THREADS}>:-fno-threadsafe-statics>
                         $<$<CXX_COMPILER_ID:GNU>:-Wno-psabi>)  # notes on ARM about GCC 7
endif()
# On a Cortex-M55, Eigen 3.4 would take this for aarch64's half-precision intrinsics.
if(CMAKE_SYSTEM_NAME STREQUAL "Generic")
  target_compile_options(fecg PRIVATE -U__ARM_FEATURE_FP16_SCALAR_ARITHMETIC)
endif()

# For add_subdirectory only: these headers expose Eigen, so the caller must share this build's flags.
if(FECG_KERNELS)
  fecg_add_kernels(fecg_kernels fecg ${build})
  add_library(fecg::kernels ALIAS fecg_kernels)
  target_link_libraries(fecg_kernels INTERFACE Eigen3::Eigen)
endif()

set(config_folder ${CMAKE_INSTALL_LIBDIR}/cmake/fecg)
install(TARGETS fecg EXPORT fecg-targets)
install(DIRECTORY cpp/include/fecg TYPE INCLUDE PATTERN kernels EXCLUDE)
install(EXPORT fecg-targets NAMESPACE fecg:: DESTINATION ${config_folder})
write_basic_package_version_file(fecg-config-version.cmake COMPATIBILITY SameMajorVersion)
configure_file(cmake/fecg-config.cmake fecg-config.cmake @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/fecg-config.cmake ${PROJECT_BINARY_DIR}/fecg-config-version.cmake
        DESTINATION ${config_folder})
install(FILES LICENSE DESTINATION ${CMAKE_INSTALL_DATADIR}/licenses/fecg)

# pkg-config finds the rest from its own file, and names the C++ runtime, so that cc can link.
file(RELATIVE_PATH pc_to_include ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
set(pc_runtime "")
if(NOT BUILD_SHARED_LIBS)
  set(pc_runtime ${CMAKE_CXX_IMPLICIT_LINK_LIBRARIES})
  list(FILTER pc_runtime INCLUDE REGEX "^(m|.*c\\+\\+.*)$")
  list(TRANSFORM pc_runtime PREPEND -l REGEX "^[^-/]")
  string(JOIN " " pc_runtime ${pc_runtime} ${CMAKE_THREAD_LIBS_INIT})
endif()
configure_file(cmake/fecg.pc fecg.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/fecg.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

if(FECG_TESTS)
  enable_testing()
  foreach(program test_allocations test_c_api test_device test_judge test_labels test_script
                  test_two_days bench_monitor footprint)
    add_executable(${program} cpp/tests/${program}.cpp)
    fecg_configure(${program} baseline)
    target_link_libraries(${program} PRIVATE fecg)
    if(program MATCHES "^test_")
      add_test(NAME ${program} COMMAND ${program})
    endif()
  endforeach()
  add_executable(test_loops cpp/tests/test_loops.cpp)
  fecg_configure(test_loops ${build})  # its inline loops must be the library's own
  target_link_libraries(test_loops PRIVATE fecg)
  add_test(NAME test_loops COMMAND test_loops)
  target_sources(test_allocations PRIVATE cpp/tests/counting_heap.cpp)
  if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
    target_link_options(footprint PRIVATE LINKER:--gc-sections)
  endif()
  target_sources(test_device PRIVATE cpp/tests/counting_heap.cpp)
  target_sources(bench_monitor PRIVATE cpp/tests/counting_heap.cpp)
endif()

if(FECG_TESTS AND FECG_KERNELS)
  add_executable(test_kernels cpp/tests/test_kernels.cpp)
  fecg_configure(test_kernels ${build})
  target_link_libraries(test_kernels PRIVATE fecg_kernels)
  add_test(NAME test_kernels COMMAND test_kernels)
endif()
