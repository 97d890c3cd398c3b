// Asks the processor what it can run, before any code built for AVX is loaded.

#include <Python.h>

#include "processor.hpp"

namespace {

PyObject* builds(PyObject*, PyObject*) { return PyUnicode_FromString(fecg::probe::builds()); }

PyMethodDef methods[] = {{"builds", builds, METH_NOARGS, nullptr}, {}};
PyModuleDef module = {
    PyModuleDef_HEAD_INIT, "_probe", nullptr, 0, methods, nullptr, nullptr, nullptr, nullptr};

}  // namespace

PyMODINIT_FUNC PyInit__probe() {
  PyObject* probe = PyModule_Create(&module);
#ifdef Py_GIL_DISABLED
  if (probe) PyUnstable_Module_SetGIL(probe, Py_MOD_GIL_NOT_USED);
#endif
  return probe;
}
