# @package _global_
# Both searches on each free back end: the paper's is nearly all LPs, ours needs few.
# With a licence, add solver=highs,scipy,cvxpy,mosek.
defaults:
  - override /simulation: none
  - override /report: none

experiment:
  name: solver_comparison

cone:
  p: 7

search:
  max_iterations: 100

hydra:
  sweeper:
    params:
      solver: highs,scipy,cvxpy
      search: trust_region,paper
      seed: range(5)
