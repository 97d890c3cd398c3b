"""Results in files and in words. Callers reach them through `Analysis` and `fecg.load`."""

# What other packages may import, by module. To import it all here would slow every start.
EXPORTS = {
    "analysis": "Analysis as_analysis coinciding fetuses_of hearts_of known_beats noted",
    "atria": "atria",
    "corrections": "DECIMALS corrected header read_corrections",
    "editing": "GIVEN from_beats read_labelled with_beats",
    "export": "Place exporter",
    "extraction": "SHORTEST_WINDOW AverageBeat Extraction as_recording average_beat extraction_of",
    "leads": "MOST_LEADS best_rows lead_rows",
    "morphology": "BEAT_COLUMNS MEASURES Morphology Runs measure_texts",
    "options": "encode",
    "output": "INDEX_SIGNATURE REPORT_SIGNATURE REVIEW_SIGNATURE check_replaceable is_signed "
    "output_folder write_output",
    "store": "SIGNATURE load packed",
    "summary": "OF_THE_RECORDING atria_text by_kind findings lead_ratios missing_twin "
    "not_measured provenance rate_rows rhythm_name source_text study_rows tally",
}
