"""From rows to a sparse equation: moments, the subset search, the criterion and refits."""
