"""The default method of `extract`, which lives wholly in the core."""

from fecg._base.detection import Gap
from fecg._base.notes import unseen
from fecg._core import waveform
from fecg._results.extraction import AverageBeat, Extraction, extraction_of
from fecg._results.morphology import Runs
from fecg._signal import Call, KnownBeats


def extract(call: Call) -> Extraction:
    recording = call.recording
    fetal, maternal, fetal_beats, maternal_beats, spans, average, runs = waveform.extract(
        recording.signals, recording.fs, recording.roles, *call.given(), call.threads, False
    )
    beats = KnownBeats(fetal_beats, maternal_beats, tuple(map(Gap._make, spans)))
    averages = {"average_beat": average and AverageBeat(**average), "_runs": Runs(*runs)}
    return extraction_of(
        call, beats, fetal=fetal, maternal=maternal, _notes=unseen(beats.gaps), **averages
    )
