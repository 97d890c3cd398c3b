"""Many recordings at once, on all cores or on a cluster."""

# What other packages may import, by module. To import it all here would slow every start.
EXPORTS = {
    "analyze": "index_path",
    "beats": "FURTHER_EXPORTS REVIEW SIGNATURES STEPS Found analyse commit content contents "
    "extras pack tabulate write",
    "job": "Job Settings",
    "names": "is_table named_recordings numbered result_names",
    "pool": "may_fork",
    "receipt": "ANALYSED",
    "table": "EXTRACTIONS NAME POOLED SCORES table_bytes table_text",
    "waveforms": "WINDOW Waveforms head_of",
}
