"""One module for each method of `analyze` and `extract`. Callers use `method=`."""

__all__ = ["cp", "own"]
