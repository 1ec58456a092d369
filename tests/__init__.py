"""A package, so that tests can import shared helpers as `tests.<module>`."""
