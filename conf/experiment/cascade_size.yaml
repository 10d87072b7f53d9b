# @package _global_
# Signalling cascades of growing size, each proved to contract on a region about its steady state.
experiment:
  name: cascade_size
