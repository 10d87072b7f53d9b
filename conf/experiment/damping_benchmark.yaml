# @package _global_
# The time to certify lightly damped structures, against a quadratic LMI.
experiment:
  name: damping_benchmark
