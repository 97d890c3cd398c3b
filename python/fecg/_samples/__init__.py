"""Samples in memory or in a file, and how they are split and joined."""

from fecg._samples.files import File, Store, content_of, scratch_file, values_in
from fecg._samples.joiner import Joiner
from fecg._samples.opened import Opened, Readable, excerpt, opened, usable
from fecg._samples.samples import Samples, is_long
from fecg._samples.spans import Span, distinct, join, joined_beats, local, merged_gaps, spans
from fecg._samples.watch import Origin, Watch, origin_in, watched

__all__ = [
    "File",
    "Joiner",
    "Opened",
    "Origin",
    "Readable",
    "Samples",
    "Span",
    "Store",
    "Watch",
    "content_of",
    "distinct",
    "excerpt",
    "is_long",
    "join",
    "joined_beats",
    "local",
    "merged_gaps",
    "opened",
    "origin_in",
    "scratch_file",
    "spans",
    "usable",
    "values_in",
    "watched",
]
