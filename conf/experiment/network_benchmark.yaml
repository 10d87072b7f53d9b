# @package _global_
# The time of a network certificate, up to a million nodes, against sparse products and against one LP.
experiment:
  name: network_benchmark
