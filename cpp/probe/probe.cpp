// Asks the processor what it can run, before any code built for AVX2 is loaded.

#include <Python.h>

#if defined(_MSC_VER) && defined(_M_X64)
#include <intrin.h>
#endif

namespace {

bool has_avx2_and_fma() {
#if defined(_MSC_VER) && defined(_M_X64)
  int registers[4];
  __cpuid(registers, 1);
  constexpr int kFmaOsxsaveAvx = 1 << 12 | 1 << 27 | 1 << 28;
  if ((registers[2] & kFmaOsxsaveAvx) != kFmaOsxsaveAvx || (_xgetbv(0) & 6) != 6) return false;
  __cpuidex(registers, 7, 0);
  constexpr int kBmiAvx2Bmi2 = 1 << 3 | 1 << 5 | 1 << 8;  // /arch:AVX2 emits all three
  return (registers[1] & kBmiAvx2Bmi2) == kBmiAvx2Bmi2;
#elif defined(__x86_64__)
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
  return false;
#endif
}

PyObject* runs_avx2(PyObject*, PyObject*) { return PyBool_FromLong(has_avx2_and_fma()); }

PyMethodDef methods[] = {{"runs_avx2", runs_avx2, METH_NOARGS, nullptr}, {}};
PyModuleDef module = {
    PyModuleDef_HEAD_INIT, "_probe", nullptr, 0, methods, nullptr, nullptr, nullptr, nullptr};

}  // namespace

PyMODINIT_FUNC PyInit__probe() { return PyModule_Create(&module); }
