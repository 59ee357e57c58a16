"""The settings of the search. They decide how soon a proof comes, and never whether it is right.

Each is a compromise, and its comment says between what; judge a change by the benchmark in
docs/exact.md. Allowances for rounding do bear on correctness, so they stand beside their sums.

A kernel gets a setting as an argument: numba's cache would not notice a change in this file.
"""

# --- Compiling

# A problem within both sizes is mostly solved in plain Python before numba would have loaded.
SMALL_TASKS = 12
SMALL_SERVICES = 600
# If it is not, it changes to compiled kernels: soon where they are on disk, and else only when it
# has spent about as long as compiling takes.
SECONDS_BEFORE_LOADING = 0.03
SECONDS_BEFORE_COMPILING = 8.0

# --- Memory

# The shares of `memory_mb` for open subproblems, contracted trees and states. The rest is for the
# relaxation.
QUEUE_MEMORY_SHARE = 0.2
CONTRACTION_MEMORY_SHARE = 0.1
STATE_MEMORY_SHARE = 0.6
# Under any cap there is this much, so that the search can still move.
MIN_QUEUE_BYTES = 1e6
MIN_STATES = 8
# A state is held about three times over while its set is sorted, with these numbers besides its
# values: a bound, two sources and two sort orders.
BYTES_PER_STATE_NUMBER = 3 * 8
EXTRA_STATE_NUMBERS = 5
# A node may fill one in so many of the free places, which leaves room for the nodes after it.
NODES_SHARING_MEMORY = 4
# What Python's own objects add to the arrays of a subproblem.
SUBPROBLEM_OVERHEAD_BYTES = 2000
# What a tree holds for an option besides its values: its numbers, orders and bottlenecks.
BYTES_PER_OPTION = 64

# --- The gap, which is the yardstick for tolerances, branching gains and margins

# Without a good incumbent the true gap is huge, and every tolerance would be too. So it counts as
# at most a share of the bound, plus a share of the range of scores for a bound near 0.
MAX_GAP_OF_BOUND = 0.01
MAX_GAP_OF_RANGE = 1e-4

# --- The Lagrangian dual

# The dual is solved to this share of the gap: enumeration closes the rest at less cost.
DUAL_TOLERANCE = 0.05
# Or to this share of what branching on a bottleneck gains, as that branching comes next anyway.
DUAL_TOLERANCE_OF_BOTTLENECK = 0.2
# A better incumbent tightens the tolerance. The dual is solved again if it misses by this factor.
DUAL_RESOLVE_FACTOR = 2
# A criterion's unit is the room above its limit, but at least this share of its range, or a limit
# that can only just be met would blow up its multiplier.
MIN_UNIT_OF_RANGE = 1e-4
# A limit's first multiplier, in natural units: it counts, but less than the objective.
FIRST_MULTIPLIER = 0.3
# How far the tangents move towards those of the latest choices; a full step would make them swing.
TANGENT_STEP = 0.25
# With several hulls they also move by a factor that draws the hulls' choices together.
TANGENT_STEP_OF_SEVERAL = 0.05
TANGENT_LOG_FACTOR = 0.2

# --- The subgradient method

# Each MIN adds a dimension to the dual. With more, cutting planes take too many rounds, and the
# subgradient method works alone.
MAX_MINS_FOR_CUTTING_PLANES = 60
MAX_SUBGRADIENT_STEPS = 120
# Otherwise it only finds the cutting planes a start, in more steps for more dimensions.
WARM_UP_STEPS = 10
WARM_UP_STEPS_PER_MIN = 2
# Single steps often gain nothing, so it stops when so many gained under a share of the tolerance.
STALL_STEPS = 16
STALL_GAIN = 0.3
# Steps are logarithms of factors. Multipliers from a parent are nearly right, and move less.
FIRST_STEP = 0.5
FIRST_STEP_INHERITED = 0.1
# A step grows while its direction holds and shrinks when it turns; the product is below 1, so an
# oscillation dies down. The range keeps it from freezing or overshooting.
STEP_GROWTH = 1.2
STEP_SHRINKAGE = 0.6
STEP_RANGE = (1e-3, 1.0)
# No factor moves a multiplier off 0, so it restarts from here: a limit's in natural units, and
# that of a MIN's child as a share of the pair's.
MIN_LIMIT_MULTIPLIER = 1e-4
MIN_CHILD_SHARE = 1e-5
# The last steps circle the optimum, so the mean of their choices is the fractional solution.
AVERAGED_STEPS = 16

# --- The cutting-plane method

# Guards against cycling, in the method and in its linear program.
MAX_CUTTING_ROUNDS = 400
MAX_SIMPLEX_ITERATIONS = 2000
# The weight of the best multipliers in the next trial (Wentges smoothing). The master problem's
# own solutions jump from one extreme to another.
SMOOTHING = 0.7
# The trust region keeps the master problem bounded. A limit's multiplier may reach a multiple of
# its best value, plus an amount in natural units that lets it leave 0.
TRUST_FACTOR = 2
TRUST_OFFSET = 0.1
# The region grows when its edge is all that holds the method back, up to where the linear program
# would be badly scaled.
TRUST_GROWTH = 8
MAX_TRUST_RADIUS = 1e6
# A cut that removes less than this share of the dual gap is no progress.
MIN_CUT_DEPTH = 0.01
# The newest choices stay in the fractional solution even without weight, as cuts for the children.
RECENT_CUTS_KEPT = 4

# --- Completion bounds and dominance

# More knots give tighter bounds, but each costs a pass over the sibling's hull. At least 10.
MAX_KNOTS = 48
# So few states are quicker to try one by one than to bound as two boxes.
STATES_PER_BOX = 12
# Boxes are halved where their width loosens their bound most. In a logarithm it does so only
# through the curvature, so there it counts for this share.
CURVATURE_WEIGHT = 0.1
# Filtering so few states for dominance costs more than it saves.
FEW_STATES = 16
# The dominance grid has this many cells a side per root of its states. A finer one catches more,
# but every cell has to be filled.
GRID_CELLS_PER_ROOT = 8
MAX_GRID_CELLS = 700

# --- Enumeration. Its unit of work is about the time that it takes to try one pair of states.

# A filtering pass sorts its states several times, and has a fixed cost in Python.
FILTER_WORK_PER_STATE = 8
FILTER_WORK = 500
# A kernel cannot be interrupted, so it returns after this much for a look at the clock.
WORK_BETWEEN_TIME_CHECKS = 300_000
# An enumeration with less work for each leaf is *cheap*: it costs about as much as a branching.
CHEAP_WORK_PER_LEAF = 3000
# New pairs gather in a buffer of so many times the larger set, plus a fixed number. A larger one
# is filtered less often, but lets more dominated pairs in before the grid is there to stop them.
BUFFER_FACTOR = 4
BUFFER_STATES = 4000
# The states that a node may keep at first, so that too wide a margin is noticed at little cost;
# and later, as a multiple of the most that one has needed.
FIRST_WIDTH = 4000
WIDTH_GROWTH = 4
# Work rises steeply with the margin. So the first is a small share of the gap, and it grows slowly
# unless the work was several times less than cheap.
FIRST_MARGIN = 0.1
MARGIN_GROWTH = 1.3
FAST_MARGIN_GROWTH = 2.0
VERY_CHEAP_FACTOR = 4
# An enumeration that the width cut short takes the margin back, but by no more than this factor.
MAX_MARGIN_SETBACK = 1.2
# A step of less than this share of the margin is not worth an enumeration of its own.
MIN_MARGIN_STEP = 0.1
# Subproblems are alike, so the search remembers a cheap margin. It is put a little beyond one that
# was cheap, and well short of one that was not.
CHEAP_MARGIN_RISE = 1.2
CHEAP_MARGIN_FALL = 0.7

# Ties in more subproblems than this are too many to list, and further searches settle them.
MAX_TIED_SUBPROBLEMS = 16

# --- Contraction

# It costs a few enumerations, so it waits until one has taken this much work for each task.
CONTRACTION_WORK_PER_TASK = 500
# The most options of a new leaf. More leave less to the relaxation, but slow each pass of it.
CONTRACTED_WIDTH = 1000
# A join of more pairs is unlikely to fit, and is not tried.
MAX_CONTRACTED_PAIRS = 300_000
# A tree that keeps a larger share of its leaves does not repay a new dual.
MAX_CONTRACTED_SHARE = 0.85
# It is tried again when the options have fallen to this share.
CONTRACTION_SHRINKAGE = 0.5

# --- Branching

# Branching doubles the work, so it must promise this share of the gap while enumerating is cheap.
MIN_BRANCH_GAIN = 0.15
# Once that is dear, far less will do: shares of the depth already enumerated, and of the gap.
MIN_LATE_GAIN_OF_DEPTH = 0.03
MIN_LATE_GAIN_OF_GAP = 0.01
# Branching on a fractional leaf gains only this share of its spread, as other leaves take its part.
FRACTIONAL_GAIN = 0.1
# While groups are open, enumeration is a weaker way to the same end, so a leaf counts for more.
FRACTIONAL_GAIN_IN_GROUPS = 0.2
# Deciding any open group promises this share of the gap: its leaves can no longer stray.
LABEL_GAIN = 0.1
# A rule that so much of the fractional solution breaks would stop an enumeration too.
BROKEN_SHARE = 0.5
# A label with this share of the fractional solution counts as its group's only one.
WHOLE_SHARE = 0.98
# A range is not split within this share of an end, or one child would be its parent again.
MIN_RANGE_SHARE = 0.01

# --- Primal heuristics

# The states that a beam keeps at a node: few, as it has to give the first binding quickly.
BEAM_WIDTH = 48
# So many times the width are filtered for dominance, as many of the best dominate one another.
BEAM_OVERSAMPLING = 4
# A search that lasts so many steps is worth a wider beam, unless the tree is large.
LATE_STEPS = 60
LATE_BEAM_FACTOR = 4
LARGE_TREE_LEAVES = 300
# Thorough runs come at step counts that grow geometrically, so their share of the time falls. On a
# large tree, or with groups to decide, the gap hangs on the incumbent, so they come sooner.
THOROUGH_SPACING = 3
THOROUGH_SPACING_LARGE = 1.4
THOROUGH_MIN_STEPS = 5
# A quick run before a subproblem's first enumeration may raise its threshold. Most find nothing
# new, so they are rationed.
FIRST_QUICK_RUNS = 3
STEPS_PER_QUICK_RUN = 30
# A dive gives up after so many subproblems for each group of tasks.
DIVE_STEPS_PER_GROUP = 3
# Local search tries only each leaf's options with the best bounds, and more if it stays infeasible.
PROMISING_OPTIONS = 16
PROMISING_OPTIONS_WHEN_STUCK = 64
SWEEPS_UNTIL_STUCK = 20
# Its job is a feasible binding; the tree search is better at improving one.
MAX_SWEEPS = 60
SWEEPS_AFTER_SUCCESS = 10
CLIMBING_ROUNDS = 5
# A penalty starts just above the limit's multiplier, where missing the limit stops paying, and at
# no less than a share of the score's range, as a slack limit has a multiplier of 0.
FIRST_PENALTY_FACTOR = 1.1
MIN_PENALTY = 0.02
# It rises faster than it falls, so that most sweeps end on the feasible side.
PENALTY_RISE = 1.25
PENALTY_FALL = 0.93
