"""NumPy and SciPy twins of the compiled kernels: the oracle of the tests and the baseline of the
benchmarks, never a fallback. Each submodule mirrors the one of the same name in `fecg`.
"""
