# Needs the mosek extra and a licence.
backend: mosek
