"""Names, typeset text and printing: the notation that parsing and output share."""
