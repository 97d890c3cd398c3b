"""Scores of detected beats against reference beats."""

__all__ = ["beats", "comparison", "files", "waveform"]
