"""`fit` and `discover` for time series, by the likelihood of their samples."""
