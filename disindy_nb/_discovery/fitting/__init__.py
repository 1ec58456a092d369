"""The steps of `fit`: pose the user's equations, estimate their constants, and judge the result."""
