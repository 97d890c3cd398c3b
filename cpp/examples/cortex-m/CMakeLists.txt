# The monitor as firmware for one of qemu's boards. Configure it with cmake/cortex-m.cmake.
cmake_minimum_required(VERSION 3.18)
project(fecg_firmware LANGUAGES C CXX)  # a static fecg needs the C++ linker, even from C

add_subdirectory(../../.. fecg)

# Where the code and the RAM start on the boards mps2-an505, mps2-an500 and mps3-an547.
set(map_m33 CODE=0x10000000,--defsym=RAM=0x80000000)
set(map_m7 CODE=0,--defsym=RAM=0x60000000)
set(map_m55 ${map_m7})
if(NOT map_${FECG_CORTEX})
  message(FATAL_ERROR "FECG_CORTEX is '${FECG_CORTEX}'; this example has boards for m33, m7 and m55")
endif()

add_executable(firmware firmware.c board.c)
target_compile_options(firmware PRIVATE -Wall -Wextra $<$<BOOL:${FECG_WERROR}>:-Werror>)
target_link_libraries(firmware PRIVATE fecg::fecg)
# rdimon hands the C library's files and arguments to the debugger, here qemu.
target_link_options(firmware PRIVATE --specs=rdimon.specs LINKER:--gc-sections
                    LINKER:--defsym=${map_${FECG_CORTEX}} -T${PROJECT_SOURCE_DIR}/board.ld)
set_target_properties(firmware PROPERTIES LINK_DEPENDS ${PROJECT_SOURCE_DIR}/board.ld)
