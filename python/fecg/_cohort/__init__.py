"""Many recordings at once, on all cores or on a cluster."""

from fecg._cohort._run import analyze_many

__all__ = ["analyze_many"]
