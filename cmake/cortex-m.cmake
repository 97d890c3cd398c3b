# A toolchain file for a Cortex-M with a floating-point unit and no operating system.
# Debian: gcc-arm-none-eabi, libnewlib-arm-none-eabi and libstdc++-arm-none-eabi-newlib.
set(FECG_CORTEX m33 CACHE STRING "The core, as in -mcpu=cortex-m33")
set(FECG_NO_EXCEPTIONS ON CACHE BOOL "")
set(FECG_NO_THREADS ON CACHE BOOL "")

set(CMAKE_SYSTEM_NAME Generic)
set(CMAKE_SYSTEM_PROCESSOR arm)
set(CMAKE_C_COMPILER arm-none-eabi-gcc)
set(CMAKE_CXX_COMPILER arm-none-eabi-g++)
set(CMAKE_C_FLAGS_INIT "-mcpu=cortex-${FECG_CORTEX} -mthumb -mfloat-abi=hard")
set(CMAKE_CXX_FLAGS_INIT "${CMAKE_C_FLAGS_INIT}")

# Without a board's start-up code, CMake could not link its trial programs.
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
set(CMAKE_TRY_COMPILE_PLATFORM_VARIABLES FECG_CORTEX)
