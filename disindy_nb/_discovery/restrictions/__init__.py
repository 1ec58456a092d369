"""The one test of a symmetry against data, which `discover` and `check_symmetry` share.

A generator v restricts an equation F = 0: every term of pr v[F] must cancel on its solutions.
These remainders are polynomials in the coefficients of F. So an equation is fitted without the
restriction, and each remainder is compared with its standard error: a Wald test.
"""
