"""Relations without a time derivative that the data obey, such as u_x + v_y = 0.

A constraint is an equation like any other, with a field, a derivative in space or a product on its
left side. So the usual regression fits it, and the usual criterion judges it.

`screen` picks the few left sides that are worth a regression, `finding` fits those and the
declared ones, and `laws` tells a law from an accident of one solution. `reduction` then removes
the candidates that the constraints make redundant, and `given` names the fields that enforce them
or follow from them.
"""
