"""The steps from generators to invariants, as data that can be printed."""
