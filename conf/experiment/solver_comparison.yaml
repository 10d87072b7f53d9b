# @package _global_
# The same searches on each free back end. With a licence, add solver=highs,scipy,cvxpy,mosek.
defaults:
  - override /simulation: none
  - override /report: none

experiment:
  name: solver_comparison

hydra:
  sweeper:
    params:
      solver: highs,scipy,cvxpy
      cone.p: 3,5,7
      seed: range(5)
