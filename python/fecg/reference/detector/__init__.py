"""The default detector in NumPy and SciPy, a module a stage.

Inside it, times are samples at the working rate, and a signal is zero beyond its ends. The reason
for each constant stands beside its counterpart in cpp/src/beats and cpp/src/pipeline.
"""

from fecg.reference.detector.pipeline import analyze

__all__ = ["analyze"]
