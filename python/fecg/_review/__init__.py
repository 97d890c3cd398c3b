"""The page on which every beat can be seen and corrected. review.js runs it."""

# What other packages may import, by module. To import it all here would slow every start.
EXPORTS = {
    "page": "LONGEST Review review_page",
}
