"""Other regressors in place of the sparse regression, and the tables that they are given."""
