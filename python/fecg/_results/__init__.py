"""Results in files and in words. Callers reach them through `Analysis` and `fecg.load`."""
