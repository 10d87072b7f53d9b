# @package _global_
# The best rate on random robust plants, against a quadratic LMI.
experiment:
  name: rate_benchmark
