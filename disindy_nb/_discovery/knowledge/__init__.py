"""What the user knows of the law already: terms that it must hold, and terms that it cannot."""
