# The C++ library for embedding.

fecg_add_core(fecg ${FECG_AVX2})
add_library(fecg::fecg ALIAS fecg)

if(FECG_KERNELS)
  fecg_add_kernels(fecg_kernels fecg ${FECG_AVX2})
  add_library(fecg::kernels ALIAS fecg_kernels)
endif()
