"""What every other part builds on: argument checks, recordings, gaps and safe writes."""

__all__ = [
    "arrays", "atomic", "checks", "detection", "heart_rate", "input", "lazy", "notes",
    "progress", "recording", "stretches", "tables", "text", "threads", "typing",
]  # fmt: skip
