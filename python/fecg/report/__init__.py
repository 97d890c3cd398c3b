"""One self-contained HTML page about an analysis."""

from fecg.report._page import write_report

__all__ = ["write_report"]
