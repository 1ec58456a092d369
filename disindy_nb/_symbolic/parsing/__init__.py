"""From text to declarations, expressions and equations. No text is evaluated."""
