"""Recordings and beat annotations in files."""

from typing import TYPE_CHECKING

from fecg._base import lazy as _lazy
from fecg._samples import Origin, origin_in, watched
from fecg.io._files import find_recordings, folders_below, source_files
from fecg.io._hearts import EDF_BEATS, EDF_LABELS, EDF_NOTE, HEARTS, WFDB_NOTE, Marked, named_owner
from fecg.io._integers import SampleType, decoded, sample_type
from fecg.io._read import file_and_format, read, read_quietly
from fecg.io._request import NO_MEMORY, OPTIONS, ReadWarning, Request, naming, parsing
from fecg.io._text.encoding import encoding_of

__all__ = ["ReadWarning", "find_recordings", "read", "read_beats", "source_files", "write"]

# These load on first use, so that a run that only reads a recording does not pay for them.
_HOMES = {
    "_beats": "labelled_beats read_beats record_of",
    "_cardiotocograph": "rate_and_toco toco_trace",
    "_objects": "from_object",
    "_table.shapes": "is_ramp",
    "_text.cells": "is_remark number unquoted",
    "_write.file": "OWN SUFFIXES TABLES files_of write write_noted",
    "_write.parts": "mat_file",
}

if TYPE_CHECKING:
    from fecg.io._beats import labelled_beats, read_beats, record_of
    from fecg.io._cardiotocograph import rate_and_toco, toco_trace
    from fecg.io._objects import from_object
    from fecg.io._table.shapes import is_ramp
    from fecg.io._text.cells import is_remark, number, unquoted
    from fecg.io._write.file import OWN, SUFFIXES, TABLES, files_of, write, write_noted
    from fecg.io._write.parts import mat_file
else:
    __getattr__ = _lazy.on_first_use(__name__, _HOMES)

    def __dir__():
        return __all__
