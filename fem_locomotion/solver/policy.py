"""Every heuristic number of the solver. They decide how fast a step is solved, and none of them what solves it.

Sizes of corrections are fractions of the equations' length scale.
"""

# One attempt by Newton's method
MOST_ITERATIONS, MOST_TANGENTS = 120, 60  # after which a fallback is tried
SLOW = 0.6  # the ratio of one correction to the last, above which the tangent is renewed
PATIENCE = 12  # iterations on one tangent
ROUGH_SLOW, ROUGH_PATIENCE = 0.8, 20  # the same, with a line search. Contact soon spoils a new tangent too
GRACE_ITERATIONS, TRUSTED = 2, 1e-2  # such a tangent gets these anyway, while corrections shrink and are this small
MOST_REFRESHES = 12  # in an attempt with no line search
FAR = 0.1  # a correction too large to trust an old tangent with
CLOSE = 3e-3  # a correction for which a line search's last tangent will do
NEAR = 1e-5  # a correction too small to need a line search or a new tangent
EASY = 6  # iterations, within which a step's tangent is worth trying on the next
UNBOUNDED, REGULARISED = 100, 100  # so large a correction is redone, tied so the largest force moves a node this far

# Its line search
SEARCH_TRIALS = 30  # bisections, which reach a billionth of the correction
UNBALANCED = 1e-3  # of the force scale: a residual that calls for it, however small the correction
GROWTH = 2  # the most by which a far step may outgrow the last
MISLED = 0.5  # a correction that is cut to this share shows that the tangent had the wrong nodes sticking
SURGE = 10  # the most by which it lets the largest force grow
# A setback is a far correction cut this short, with this share of the first force left. An easier load is then quicker.
SHORT, GAIN, MOST_SETBACKS = 0.1, 0.3, 3

# Convergence. Sticking friction makes corrections tiny long before the forces balance, so both must be small.
FORCE_SLACK = 100  # the residual allowed, in tolerances of the force scale
ROUNDING = 1e-14  # of the state: no correction can improve on it

# Corrections that rounding in the assembled tangent may have spoilt
ILL_CONDITIONED = 1e-11  # of the tangent's largest entry: the stiffness along a correction, below which it is refined
KRYLOV_TOLERANCE, KRYLOV_ITERATIONS = 1e-4, 100  # a foil 10,000 times as long as it is thick needs over 20

# The fallbacks: full Newton, a line search, load stepping and pseudo-transient continuation
EXACT_STEPS = 3  # solved by Newton's own method, after an indefinite tangent
FIRST_STAGE, SMALLEST_STAGE = 1 / 4, 1 / 256  # of the step's change of load
RELAXING_STAGE = 1 / 16  # a stage this short that fails is taken for a snap
RELAXATIONS = 80  # pseudo-time steps, which only bounds the work on a snap that never settles
FIRST_DRAG = 1e-2  # of a cell's stiffness
AT_REST = 1e-3  # a pseudo-time step this small is near enough to a balance to try without the drag
STEP_ALLOWANCE = 1000  # tangents, after which a step is hopeless
DEFERRED_ALLOWANCE = 200  # of the same, for a try without a barrier that may be needed
TRIAL_ALLOWANCE = 60  # the least of the same, where the caller can try something easier instead

# Stability
ARNOLDI_STEPS = 8  # between looks at what it has found. Six nearly free motions can take up most of the first round
ARNOLDI_ROUNDS = 4  # at most, and one where no pivot says that there is a mode to find
TEST_INTERVAL = 25  # steps between the tests by a solver that shows no pivots, each of which costs about two steps
LOAD_LAG = 0.1  # the share of the load by which the tangent that is tested may lag the solution
CLOSE_SOLVE = 1e-5  # the relative tolerance of an iterative solver, where modes are sought
RITZ_RESIDUAL = 0.05  # of its eigenvalue: the residual within which a mode counts as found
SKEW = 0.5  # the most that an eigenvalue's imaginary part may be of its real one
PUSHED = 30  # tolerances. A smaller move along an unstable mode cannot be told from the solver's error
LEAST_PUSH = 3e-6  # the same at any tolerance, since a nearly singular tangent amplifies rounding to a part of this
AMPLIFIED = 1e-2  # the same, once a body has been on an unstable path. Over 80 such steps, rounding has reached 1e-4
JUMP = 0.5  # from the guess. A solution that a climb led to is checked by load stepping, if it lies further
FOLLOWING_ALLOWANCE = 500  # tangents, for a body that leaves an unstable balance. Falling columns take under 200
PERTURBATION = 0.02  # to which a smaller move is magnified, to spare the many relaxations in which it would only grow

# Transposed solves on an old tangent
REFINING_PATIENCE = 10  # iterations, after which the step's own tangent is factorised
MOST_REFINEMENTS = 200  # only a nearly singular tangent needs more

# The linear solver; docs/performance.md has the measurements
SLENDER_SECTION = 300  # unknowns in a layer of cells, up to which a factorisation fills in little
LU_SECTION = 1000  # the same, up to which it beats multigrid where that converges well
LU_RANKS = 4  # each eliminates all the shared nodes, which on more takes longer than MUMPS does
SPLIT_UNKNOWNS = 3000  # from which ranks gain by splitting the mesh
DIRECT_UNKNOWNS = 500_000  # beyond which multigrid is tried first on any thick body, for its smaller memory
SINGLE_COUPLINGS = 250_000  # numbers in a factor's triangle, beyond which single precision saves time
SLACK = 0.5  # the relative error allowed to a factor that Newton's method will lag anyway
MOST_DOUBLINGS = 5  # of the pause before single precision is tried again
