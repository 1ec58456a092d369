"""`discover` and `fit` on data that are too scarce for the weak form.

route.py      which data take this way
posing.py     the splines for a problem, and what is refused
candidates.py  the equations of a library as joint fits, with their costs
search.py     the search among small equations, each of which is fitted with its fields
moments.py    a joint fit as the moments that every later step works from
selecting.py  `discover`: from the libraries to an estimate
fitting.py    `fit`: the same for equations that are given
reconstruction.py  the fields between their samples, for a result's equations
"""
