"""Scores of detected beats against reference beats."""

# What other packages may import, by module. To import it all here would slow every start.
EXPORTS = {
    "beats": "Score score",
    "comparison": "FORMATS Comparison compared record_row",
    "files": "REFERENCES RESULTS beat_files beats_in record_name reference_of true_beats "
    "warn_of_hers",
    "waveform": "sinr",
}
