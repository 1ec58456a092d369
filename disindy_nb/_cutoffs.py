"""Every statistical cutoff of the method, with its meaning and the source of its value.

A value is either *derived*, and then the probability or the identity that it stands for is stated,
or *empirical*: set while the examples, the planted families of `benchmarks/planted.py` and the
tests were being run, with no theory that fixes its digits. None has a unit. Sizes that only bound
the work or guard against round-off stay beside the code that needs them.

docs/method.md derives the statistics that are named here.
"""

# The noise in the data

DIFFERENCE_ORDER = 6
"""The difference that removes a resolved signal and leaves the noise. Empirical."""

LEAST_NOISE = 1e-9
"""The noise that any field is taken to have, as a share of its spread. Empirical."""

ABOVE_ROUNDING = 10.0
"""Noise drowns the rounding of single precision if it is so many times that in the worst row.
Derived: rounding then adds under 1% to that row's variance."""

QUIETEST_AXES = 1.1
"""Axes whose noise variance is within this factor of the quietest are pooled. Empirical."""

CLIPPED_SQUARES = 25.0
"""Squared differences count up to this many variances. Derived: 5σ cuts 1e-6 of normal noise."""

VARYING_NOISE = 150.0
"""The chi-square from which the variance is taken to depend on the field's value. Empirical: far
above the 2 of independent values, since neighbouring differences share their noise."""

BLOCK_NOISE_FLOOR = 0.05
"""No block's noise variance counts as less than this share of the pooled one. Empirical."""

SMOOTH_NOISE_FLOOR = 1e-6
"""The least noise variance in a narrowed band, as a share of the field's. Empirical."""

LEAST_POWER = 0.01
"""Correlated noise is never taken to fall below this share of its power in the smoothest modes,
since nonlinear terms carry some to all of them. Empirical."""

OUTLIER_SIGMAS = 7.0
"""How far an outlier stands off its neighbours. Derived: normal noise does so once in 4e11."""

OUTLIER_SPREAD = 0.1
"""The same as a share of the field's spread, which decides on clean data. Empirical."""

HEAVY_TAILS = 1.5
"""Outliers are looked for if the mean square exceeds the median's estimate by this. Empirical."""

MOST_OUTLIERS = 0.08
"""More wild values than this share of a field are structure, not accidents. Empirical."""

JUMP_SIZE = (0.6, 5.0)
"""A shock is a step of so many spreads plus so many σ of the noise. Empirical."""

JUMP_SHARPNESS = (0.35, 5.0)
"""It is complete within two cells to this share, and so many times the mean step. Empirical."""

JUMPING_LINES = 0.1
"""The share of a field's lines that must cross a shock for the field to have some. Empirical."""

JUMP_BEND = (0.3, 8.0)
"""A second difference of so many spreads plus so many σ marks where a shock is. Empirical."""

ALIASED_VARIANCE = 0.003
"""A run with more than this share of its variance at the grid's scale counts less. Empirical."""

AXIS_GAP = (6.5, 4.0)
"""An axis is cut at a step of so many times the median, and the 90th percentile, of those around
it. Derived: of random times, whose steps are exponential, one step in 10,000 passes both."""

JUMP_TIMING = 0.3
"""The share of the variance that an input's jumps add to its differences which counts as noise,
since a jump is placed only to within a step. Derived: 1/12 against the 252/924 of a unit step."""

LONGEST_HOLD = 0.6
"""The longest delay of an input, in steps, that is put down to sampling. Derived: a held value is
half a step late. The rest is empirical, for the error of the first-order estimate."""

INPUT_LEVELS = (2.0, 6.0)
"""An input switches between levels if the variance about them is within the first factor of its
noise's, and they are the second number of deviations apart. Derived: evenly spread values give
3.5, and a sine wave 4.1."""

# The band of the test functions

VISIBLE_POWER = (1.3, 1.5)
"""A mode is signal if its power exceeds the noise's by a + b/√(lines averaged). The second part
is the standard error of a mean of squares, and the first is empirical."""

FAINTEST_MODE = 1e-6
"""Modes below this share of the strongest one's power add cost and no knowledge. Empirical."""

BULK_POWER = 0.999
"""The share of the signal's power that the test functions always cover. Empirical."""

LOW_PASS_CUTOFFS = (0.995, 0.98, 0.93)
"""The shares of the power kept by the ever narrower bands that are tried. Empirical."""

STEADY_SPREADS = 10.0
"""A variable so many spreads from zero is nearly a constant factor, as T in kelvin. Empirical."""

FAR_SPREADS = 8.0
"""From here the powers of a variable look so alike that detection moves its origin. Empirical."""

ONE_SIDED_SPREADS = 2.0
"""From here a variable keeps its sign, so that a sum of its powers can be constant. Empirical."""

# How well the model of the noise is known

UNCANCELLED_NOISE = 0.1
"""The share of a row's noise that is never assumed to cancel between terms. Empirical."""

BIAS_ERROR = 0.08
"""The relative standard error allowed for in the bias correction. Empirical."""

UNEVEN_NOISE = 0.025
"""The correlation allowed for between the noise and the signal within a block. Empirical."""

LEAST_MOMENT_VARIANCE = 0.02
"""No moment is trusted to be quieter than this share of a row's variance. Empirical."""

LEAST_ROW_VARIANCE = 1e-3
"""No weighted row is trusted to be quieter than this, where 1 was predicted. Empirical."""

LEAST_SIGNAL = 0.02
"""The share of a left side's power that counts as signal, however noisy it seems. Empirical."""

NOISE_MARGIN = 0.15
"""By how much the noise in a residual's sum of squares may be underestimated. Empirical."""

NOT_NOISE = 0.4
"""A residual variance below this share of the noise's shows that the "noise" was unresolved
signal, so that no bias is corrected. Empirical."""

NOISE_SIGMAS = 2.0
"""All of the bias is corrected unless the residual is so many standard errors below the noise.
Derived: that happens by chance once in 44 fits."""

MOST_PATTERN = 0.5
"""The largest share of a residual that over-identification alone calls discrepancy. Empirical."""

MOST_FREEDOM = 60
"""With more moments than this, a true term can hide in the spread of chi-square. Derived: that
spread, √(2·60), then nears `SIGNIFICANT_TERM`."""

LIKE_NOISE = (0.5, 1.3)
"""The range of a residual's variance, over the predicted one, that passes for noise. Empirical."""

TEST_SIGMAS = 4.0
"""The level of the tests for excess variance and of over-identification. Derived: a normal
deviate exceeds it once in 30,000."""

SCREEN_SIGMAS = 3.0
"""The level at which the path goes on, and a rival fails by itself. Derived: once in 740."""

TAIL_ALLOWANCE = 8.0
"""Added to a chi-square's bound, since with few degrees of freedom its tail is heavier than the
normal one. Derived: it keeps the level near 1e-4 down to one degree."""

STRONG_PATTERN = 40.0
"""Over-identification beyond its bound that makes a fit poor at any variance. Empirical."""

# Model discrepancy: what is left beyond the noise, as a share of the left side

TRUNCATION_ERROR = 1 / 6
"""The relative error of a derivative, over the squared wavenumber in radians per step, that a grid
may leave. Derived: that of a central difference, sin(k)/k − 1."""

BESIDE_TERMS = (0.05, 0.5)
"""A discrepancy is put down to the grid only below this share of the smallest term. Above the
second share it could stand in for that term, so the equation is not even approximate. Empirical."""

GRID_ERROR = 2e-3
"""A discrepancy above this widens the search even where the grid could have caused it, and as
much may be part of any term. Empirical."""

POOR_FIT = 10 * GRID_ERROR
"""What a quick screen allows for, before any residual can be examined. Empirical."""

INTEGRATION_ERROR = 1e-7
"""The least relative residual that the weak form's integrals reach. Empirical."""

IDENTITY = 1e-4
"""Two expressions that agree so closely are the same thing on the data. No coefficient is known
better than this, and any solver may leave as much. Empirical."""

NO_EQUATION = 0.7
"""An equation that leaves more is not shown. Derived: it explains under half of the variance."""

SHOCK_RESIDUAL = 0.3
"""The residual that sampling a shock on a grid may leave. Empirical."""

# Keeping a term

SIGNIFICANT_TERM = 15.0
"""The fall in chi-square that a plain term needs. Derived: a false term reaches it once in 9,300
tries, so a library of 100 lets one in about once in 100 fits."""

SIGNIFICANT_EQUATION = 30.0
"""The fall in chi-square that makes an equation better than none. Derived: that of two terms."""

COMPLEXITY = {"degree": 1.5, "smoothed": 3.0, "coordinate": 2.0, "order": 0.3, "steady": 12.0}
"""The complexity prior, in chi-square: for each degree above the first, for needing smoothed
derivatives, for holding a coordinate, for each derivative and for each steady factor. Empirical."""

SLIGHT_TERM = (0.008, 8.0)
"""A term that explains less than this share, or than the grid could leave, needs more evidence, up
to so many times. Empirical."""

NOISE_CANCELLING = (1.03, 2.0)
"""A term that lowers the noise's variance by this factor needs so many times more. Empirical."""

FEW_ROWS = 8.0
"""With n spare rows a term needs (1 + this/n)² more. Derived: at the level of
`SIGNIFICANT_TERM`, the F(1, n) quantile is 1 + 8/n times the chi-square's to first order in 1/n,
and the square allows for the rest."""

DISCREPANCY_FREEDOM = 8.0
"""The degrees of freedom of a model discrepancy, which is smooth however many rows there are.
Empirical."""

CONVINCING = 3.0
"""A wider search, among whose many terms some always help, must divide the discrepancy by this.
Empirical."""

ESCALATION = 2.0
"""Each step to a higher order or a wider jet must divide what is unexplained by this. Empirical."""

STRONG_VIOLATION = 0.02
"""Terms that break a symmetry and explain less than this need twice the evidence. Parts of the data
whose own coefficients explain more disagree, whatever else is left. Empirical."""

CHANGING_LEAD = 2.0
"""A left side changes if its power is so many times its noise's. Derived: signal equals noise."""

# Parts of the data

PARTS_SIGMAS = 5.0
"""The level at which coefficients differ between parts. Empirical: above `TEST_SIGMAS`, since a
fit is cut in several ways, and local rows are only nearly independent."""

UNEVEN_BIAS = 0.5
"""The relative standard error of a part's share in the bias that noise causes. Empirical."""

SAME_COEFFICIENT = 0.25
"""Beside a discrepancy, a coefficient holds on a part if it is within this share. Empirical."""

UNEVEN_RESIDUAL = 1.5
"""Where the signal is strong, noise may leave so many times its mean variance, since products carry
it there. Empirical."""

SPECTRUM_MISFIT = 0.3
"""The deviance for each row by which real noise may depart from the fitted spectrum. Empirical: as
if half of the bands had five times the power of the others."""

SHORT_CORRELATION = 0.7
"""Noise is correlated over less than this many radians of the signal. Empirical: slower noise
cannot be told from a slow force. Random kicks can pass this, and have a test of their own."""

STRONG_ROW = 25.0
"""A row carries signal if its left side's square is so many times the residual's mean one.
Derived: 5σ."""

# The reweighted fit

SAME_WEIGHTS = (0.003, 2.0, 0.2)
"""Reweighting stops when the residual's noise changes by less than the first share of its
variance, or by less than the second factor with the same terms, and the share of the noise that
is believed moves by less than the third. Empirical."""

ROUGH_ENOUGH = (0.7, 1.15)
"""The first pass stops at a residual variance in this range of the noise's. Empirical."""

RESTART = (0.15, 0.7)
"""From this discrepancy the reweighting starts again from the full library's fit. That is dropped
if its whole residual exceeds the second share, since such noise could hide anything. Empirical."""

FLAT_PATH = 16.0
"""The path ends when two more terms lower chi-square by less. Derived: about what one needs."""

# Rivals

RIVAL_MARGIN = 7.0
"""Equations within this of each other in chi-square fit equally well. Derived: a likelihood ratio
of 33."""

CLOSE_MARGIN = 4.0
"""The same for rivals from outside the library, or with many more terms. Derived: 2σ."""

REFUTED_RIVAL = 9.0
"""A rival that is worse by this under its own weights is refuted. Derived: 3σ."""

RIVAL_WORTH = 0.5
"""Where discrepancy outweighs noise, a rival may be worse by this share of a term. Empirical."""

SAME_TERM = (0.01, 1e-3)
"""A rival is exact if it leaves less than this share of the smallest term: under the chosen
equation's weights, and under its own. Empirical."""

UNFAIR_WEIGHTS = (500.0, 400.0)
"""Weights made for one equation add to a rival's chi-square the Wald statistic of the replaced
term over the first number, and at most the second. Empirical."""

PINNED_TERM = 900.0
"""A term with this Wald statistic (30σ) can only be replaced through an identity. Empirical."""

IRREPLACEABLE_TERM = 4 * UNFAIR_WEIGHTS[1]
"""A term with this Wald statistic beside the whole library has no rival. Empirical."""

ODDER_FORM = 1.0
"""A rival whose complexity prior is higher by this is an odder form. Empirical."""

MAIN_TERM = 0.4
"""A term that alone explains this share of the left side's power is a main one. Empirical."""

MINOR_TERM = 0.03
"""Below this share of the left side, an odder form of a term is no rival. Empirical."""

LOUD_RIVAL = (1.5, 3.0)
"""A rival with this many times the noise variance is less sure of it, and one with the second
many can hide under it. Empirical."""

FAR_OFF = 0.3
"""An equation that leaves this share is of the wrong kind, and is no rival. Empirical."""

# What else the selection decides

NEARLY_CLOSED = 0.05
"""Under a declared symmetry, a PDE that leaves less is not tried as a wave equation. Empirical."""

MONOTONE = 0.9
"""A series with this rank correlation with time can stand in for time. Empirical."""

PLAIN_EQUATION = (5, 0.6)
"""The most terms and the largest residual of an equation that is accepted with the noise's level
left free. Empirical."""

BELOW_GRID = (0.75, 0.1)
"""A term that is below this share of one of lower order at the grid's own scale may be a solver's
error. Beside shocks it is one if it is below the second. Empirical."""

TRUNCATION_MATCH = (0.1, 2.5, 0.5)
"""Such a term must have the size of a central difference's error to within this share, plus so
many standard errors, up to the third share. Empirical."""

EXPLICIT_DIFFUSION = (0.015, 0.25)
"""The range of that error for diffusion, in h². Derived: a stable explicit time step moves the
1/12 of central differences by up to −1/4."""

SERIES_MEMBERS = 3
"""From so many members on, a series is likelier than a polynomial law. Empirical."""

BIASED_COEFFICIENT = 0.1
"""Central differences or a regressor are warned of if they move one by this share. Empirical."""

# Testing and finding generators

GENERATOR_SIGMAS = 4.5
"""Standard errors from which the data speak against a generator. Derived: one of 1,000 remainders
passes by chance in fewer than 1 of 100 fits."""

VIOLATED_SIGMAS = 2 * (CONVINCING**2 - 1) ** 0.5
"""From here a generator is violated, and between the two it is undecided. Derived: a discrepancy
counts as two standard errors, so this is a term that shrinks it by the `CONVINCING` factor."""

SURE_SIGMAS = 30.0
"""From here a remainder is beyond doubt, and elimination may prefer it for sparsity. Empirical."""

CONSTANT_SIGMAS = 3.0
"""The half-width of the interval of a generator's constant. Derived: it covers 99.7%."""

BLUNT_TEST = 0.5
"""Terms that may miss cancelling by this share of their size have shown nothing. Empirical."""

POWERLESS_TEST = 1.0
"""The data have no say on a generator if a violation as large as the left side could hide.
Empirical."""

REMAINDER_SLACK = 0.03
"""An omitted term breaks a generator if more than this share fails to cancel. Empirical."""

CHANCE_DECIMAL = 0.3
"""An interval under this share of the step between decimals seldom holds one by chance.
Empirical."""

TIED_GROWTH = 1.5
"""Coefficients are not tied, by a found symmetry or as one derivative, if that multiplies the
discrepancy by more. Empirical."""

# Constants within terms

LAST_STEP = 0.1
"""Gauss-Newton ends at a step below this share of every constant's margin. Empirical."""

OPEN_INTERVAL = (0.3, 10.0)
"""An interval is open where no constants come within this share of the change in the equation
that its end stands for, or where that takes so many times the constant's margin. Empirical."""

CLOSE_MINIMUM = 0.25
"""Another minimum of a sketch is refined too if its misfit is within this share. Empirical."""

SPANNED_NOISE = 3.0
"""A candidate is left out if the noise in what it adds is predicted at so many times all that it
adds. Empirical: a sound prediction stays near 1 at most."""

BELOW_DOMAIN = 0.05
"""A smoothed field has left the domain of a root or a logarithm, and not only its noise, if it is
below zero by this share of its size at this share of the points. Empirical."""

# Laws beyond polynomials. Sizes are in terms, each of which is `SIGNIFICANT_TERM` in chi-square

FORM_SIZE = 0.5
"""What a function adds to the size of its term. Derived: 2 ln 40, for the best of some 40 pairs of
a shape and an argument."""

CONSTANT_SIZE = (0.6, 0.15)
"""What a constant within it adds if it is fitted, and if it is a simple number. Derived: the first
is 3σ, and the second 2 ln 3, for the best of some three numbers within its reach."""

CURVE_SIZE = 2.0
"""What a curve adds beyond the price of its weights. Empirical: so that a bump or
a wave on a constant is preferred wherever it fits."""

SKETCH_ERROR = 1e-5
"""The relative error that smoothing may leave in a fine sketch of clean data. Empirical."""

FAINT_NOISE = GRID_ERROR / 4
"""What seems to be noise, and is below this share of the left side, is mostly the smooth error of a
solver or a kink. Empirical."""

SKETCH_NOISE = 2.0
"""A sketch's residual passes for noise up to so many times the predicted variance, since its model
of the noise is made for another equation. Empirical."""

SKETCH_ROWS = 250
"""A sketch's likelihood counts no more rows than so many. Plain least squares lets the noise in a
spare derivative cancel a few percent of the residual, however many rows there are. Empirical."""

# Scarce data

LEAST_SAMPLE_NOISE = 0.005
"""A spline that obeys an equation misses its solution by about this share of the field's spread, so
no noise counts as less. Empirical."""

FOLLOWED_RECORD = (2.0, 0.01)
"""A smoother follows a record if it leaves at most the first multiple of the variance that it
leaves of a short stretch, beside the second share of the field's spread. Empirical."""

DRIFT = (2.0, 0.05)
"""Equations fail on another stretch if they leave the first multiple of what they left on their
own, or if a constant surely differs by the second share. Empirical. The share is above the 2%
by which two fits differ if each has the splines' largest error, of 1.5%."""

MOSTLY_NOISE = 0.5
"""A stretch of whose variance more than this share is noise tests no equation. Empirical."""

COARSE_SAMPLING = (0.5, 1.3)
"""A field is coarsely sampled if its steps are in this range of its spread. Derived: a wave of
twelve points gives the first, and white noise, of which nothing can be made, gives √2."""

SCRAPS = (10_000, 3.0)
"""What holes leave whole is scraps if it has fewer measured points than the first number, and so
many times as many are left out. Empirical."""

MANY_HOLES = 0.2
"""With this share of a field missing, filling the holes may be what spoils a fit. Empirical."""

HIDDEN_TERM = 0.2
"""Scarce data support an equation only if each of the plainest terms that it lacks would have been
seen at this share of the left side. Empirical."""

FREE_VALUE = 4.0
"""What each boundary or initial value costs in chi-square, beyond the 1 that it gains by chance.
Derived: Occam's factor 2 ln 7, for a value that the samples tell to a seventh of its range."""

FAINT_PRIOR = 0.03
"""The share of the smoother's prior that is kept beside an equation. More would bias a viscosity
upwards, and less would leave the boundary values wild. Empirical."""

# Symbolic regression

SYMBOL_SIZE = 0.25
"""What a variable or a function adds to a formula's size, beside 1 a constant. Empirical."""

LEAST_SIZE_STEP = 0.3
"""A formula that is hardly larger must still be better by this share of a term. Empirical."""

NEAR_SIZE = 1.5
"""A formula that is so little larger than a settled one may shrink, or be a rival. Empirical."""

SIZE_PRICE = 0.06
"""The share by which a unit of size must lower the error at points, to rank as well. Empirical."""

POLE_VALUES = 30.0
"""Values of so many times a column's 90th percentile come from a pole. Empirical."""

WIENER_POWER = 3.0
"""Smoothing drops the modes with less than so many times the noise's variance. Empirical."""
