"""The largest inputs that hubroute accepts, and the tolerance of its proofs."""

MAX_NODES = 5_000
#: For a problem that can do without the matrix of distances, when they come from coordinates.
MAX_NODES_ON_COORDINATES = 20_000
MAX_FLOWS = 1_000_000
MAX_FILE_BYTES = 200_000_000
MAX_NESTING = 32

# The solvers treat numbers from 1e15 or so as infinite, and would then prove wrong things.
MAX_MAGNITUDE = 1e12

OPTIMALITY_GAP = 1e-6
