# @package _global_
# The search on generated problems and on hard ones from the literature, over seeds.
experiment:
  name: search_benchmark
search:
  max_seconds: 30
