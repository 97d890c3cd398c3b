"""What every other part builds on: argument checks, recordings, gaps and safe writes."""

# What other packages may import, by module. To import it all here would slow every start.
EXPORTS = {
    "arrays": "beat_marks finite leads_and_rate sampling_rate sized",
    "atomic": "DISK_FULL atomic_paths explained unwinding",
    "checks": "LATEST_TIME MAX_BEATS MAX_VALUES SHORTEST_INTERVAL SPARSEST as_path bounded "
    "check_text check_type checked_span checked_times choice doubles flag listed number "
    "positive_rate real_array real_number some sorted_times whole_number",
    "detection": "ASSUMED_ERROR LABELS LONGEST_FETAL_INTERVAL LONGEST_MATERNAL_INTERVAL "
    "LONGEST_PAUSE SOURCE_KINDS Detection Gap Source fetal_intervals letter_codes "
    "locking maternal_intervals",
    "heart_rate": "LARGEST RATE_FS on_grid rate_trace read_on_grid",
    "input": "MAX_DURATION MAX_FS MAX_LEADS MIN_FS check_usable thread_count usable_recording",
    "lazy": "on_first_use",
    "notes": "RESIDUE TOO_FEW UNSEEN Note sentences unseen",
    "progress": "Report bar reporter",
    "recording": "CONVERTERS MAX_CHANNELS ROLES Leads Recording Role changed lead_names",
    "stretches": "in_gaps runs",
    "tables": "ShownByField aligned grouped html_table in_columns known",
    "text": "clock counted mend_streams printable span spreadsheet_text warn",
    "threads": "Result in_order",
    "typing": "Array FilePath Floats Indices Labels",
}
