"""Laws beyond polynomials: a function of an invariant, times a term that the symmetry allows.

shapes/        the functions that are tried, one family to a file
places.py      the invariants that they take, and the terms that they multiply
law.py         a candidate law and its size
sketched.py    least squares for such laws on a sketch of the data
dictionary.py  every shape at every place, scored at once
search.py      the search for the law of least cost
writing.py     a law as columns of the library
refitting.py   those in the weak form proper, with intervals for the constants
curves.py      the same for coefficients that vary in no closed form
adoption.py    the refinement: when to search, what to prefer, and what else fits as well
"""
