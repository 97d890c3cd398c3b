"""`analyze`, `extract` and `Monitor`: the choice of a method, pieces and twins."""

# What other packages may import, by module. To import it all here would slow every start.
EXPORTS = {
    "analyze": "METHODS analysis_of analyze checked_options",
    "choice": "EXTRACTORS Method find name_of",
    "extract": "extract extract_into worded",
    "gathering": "Fetus Room",
    "monitor": "Beats",
}
