# @package _global_
# Success rate, time and best gain against the rows of K: the paper's search from its start, and ours from our starts.
defaults:
  - override /simulation: none
  - override /report: none

experiment:
  name: row_study

search:
  max_seconds: 10

hydra:
  sweeper:
    params:
      search: trust_region,paper
      ++system.goal.optimize: null,gain
      cone.p: range(3,8)
      seed: range(5)
