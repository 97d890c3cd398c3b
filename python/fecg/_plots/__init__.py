"""Figures. Matplotlib loads only when one is drawn."""

# What other packages may import, by module. To import it all here would slow every start.
EXPORTS = {
    "analysis": "plot_analysis",
    "coherence": "plot_coherence",
    "comparison": "plot_comparison",
    "extraction": "plot_extraction",
    "fetal_signal": "BAND FEWEST_BEATS best_sum fetal_strip less_the_mother pattern_of separated",
    "matched_filter": "plot_tracking",
    "recording": "plot_recording",
    "views": "COINCIDENCE_COLOUR FETAL_COLOUR GAP_COLOUR MATERNAL_COLOUR NORMAL_RANGE "
    "SOURCE_COLOUR SQUARE_MS STRIP TWIN_COLOUR Strip amount beat_marks beat_view "
    "certainty clearest envelope mismatch rate_limits ratio_texts strip unit_range "
    "unit_text warn_of_mismatch without_wander",
}
