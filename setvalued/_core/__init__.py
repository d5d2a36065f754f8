"""What every part uses: errors, input checks, rounding, immutable results, budgets, threads and numba."""
