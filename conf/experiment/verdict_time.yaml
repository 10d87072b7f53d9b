# @package _global_
# The time until a default run prints its verdict, against a whole run with tracking, simulation and report off.
experiment:
  name: verdict_time
