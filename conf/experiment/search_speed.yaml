# @package _global_
# The search's time against the paper's algorithm and against quadratic LMIs.
experiment:
  name: search_speed
