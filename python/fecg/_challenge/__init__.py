"""What the two Challenge 2013 methods, "cp" and "matched_filter", share. Private."""
