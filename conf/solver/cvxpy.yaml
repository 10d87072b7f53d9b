# Any solver that cvxpy has: choose it with solver.name.
backend: cvxpy
