# fecg.js and fecg.wasm, which give JavaScript all of fecg.h. Configure it with cmake/wasm.cmake.
cmake_minimum_required(VERSION 3.18)
project(fecg_wasm LANGUAGES CXX)

add_subdirectory(../../.. library)

file(READ ../../include/fecg/fecg.h header)
string(REGEX MATCHALL "fecg_[a-z_]+\\(" functions "${header}")
list(REMOVE_DUPLICATES functions)
list(TRANSFORM functions REPLACE "(.+)\\(" "_\\1")
string(JOIN "," exports _malloc _free ${functions})

file(CONFIGURE OUTPUT empty.cpp CONTENT "")  # CMake links no program without a source
add_executable(module ${PROJECT_BINARY_DIR}/empty.cpp)
set_target_properties(module PROPERTIES OUTPUT_NAME fecg)
target_link_libraries(module PRIVATE fecg::fecg)
target_link_options(module PRIVATE --no-entry -sMODULARIZE -sALLOW_MEMORY_GROWTH -sTOTAL_STACK=1MB
                    -sEXPORTED_FUNCTIONS=${exports}
                    -sEXPORTED_RUNTIME_METHODS=UTF8ToString,HEAPU32,HEAPF32,HEAPF64)
configure_file(monitor.mjs monitor.mjs COPYONLY)
