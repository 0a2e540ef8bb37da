"""The values of spgl1's `info["stat"]`."""

EXIT_ROOT_FOUND = 1
EXIT_BPSOL_FOUND = 2
EXIT_LEAST_SQUARES = 3
EXIT_OPTIMAL = 4
EXIT_ITERATIONS = 5
EXIT_LINE_ERROR = 6
EXIT_MATVEC_LIMIT = 8

# No solve ends with these, but programs compare against them.
EXIT_SUBOPTIMAL_BP = 7
EXIT_ACTIVE_SET = 9
EXIT_CONVERGED_spgline, EXIT_ITERATIONS_spgline, EXIT_NODESCENT_spgline = range(3)
