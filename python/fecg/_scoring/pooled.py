"""The scores of many records as one, with bootstrap intervals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fecg._base.tables import known
from fecg._base.typing import Floats

COUNTS = ("true_positives", "false_positives", "false_negatives")
FIGURES = ("sensitivity", "precision", "f1", "mean_f1", "rr_error_ms", "event4", "event5")
DIFFERENCE = "f1_difference"
RESAMPLES = 2000  # leaves fifty draws beyond each end of an interval
PERCENTILES = (2.5, 97.5)


def pool(scores: Mapping[str, Sequence[Mapping[str, Any]]]) -> list[dict[str, Any]]:
    """A row for each method, given the rows of all for the same records in the same order.

    Whole records are resampled, because the beats of one fail together. Every method gets the
    same draws, so the interval of a difference is paired.
    """
    terms = np.array([[_terms(score) for score in own] for own in scores.values()], np.float64)
    records, rng = terms.shape[1], np.random.default_rng(0)
    flat = terms.swapaxes(0, 1).reshape(records, len(scores) * len(FIGURES) * 2)
    sums = [flat.sum(axis=0)]
    for _ in range(RESAMPLES if records > 1 else 0):
        sums.append(np.bincount(rng.integers(records, size=records), minlength=records) @ flat)
    parts = np.reshape(sums, (len(sums), len(scores), len(FIGURES), 2))
    with np.errstate(invalid="ignore"):
        draws = parts[..., 0] / parts[..., 1]
    f1 = draws[:, :, FIGURES.index("f1")]
    rows = []
    for order, (method, own) in enumerate(scores.items()):
        row: dict[str, Any] = {"method": method, "records": records}
        row |= {name: sum(score[name] for score in own) for name in COUNTS}
        for name, values in zip(FIGURES, draws[:, order].T, strict=True):
            row |= _with_interval(name, values)
        difference = f1[:, order] - (f1[:, 0] if order else np.nan)
        rows.append(row | _with_interval(DIFFERENCE, difference))
    return rows


def _terms(score: Mapping[str, Any]) -> list[tuple[float, float]]:
    """What one record adds to the numerator and the denominator of each figure."""
    right, extra, missed = (score[name] for name in COUNTS)
    pooled = [
        (right, right + missed),
        (right, right + extra),
        (2 * right, 2 * right + extra + missed),
    ]
    means = (score[name] for name in ("f1", "rr_error_ms", "event4", "event5"))
    return [*pooled, *((0, 0) if value is None else (value, 1) for value in means)]


def _with_interval(name: str, values: Floats) -> dict[str, float | None]:
    """The first value is that of the records as they are, and the rest are of resamples."""
    drawn = values[1:][~np.isnan(values[1:])]
    low, high = np.percentile(drawn, PERCENTILES).tolist() if len(drawn) else (None, None)
    return {name: known(float(values[0])), f"{name}_low": low, f"{name}_high": high}
