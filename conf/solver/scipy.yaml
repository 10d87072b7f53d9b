# scipy.optimize.linprog.
backend: scipy
