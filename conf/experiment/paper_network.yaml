# @package _global_
# The paper's 100 springs, with no input and under 5 sin t; then the same network with stronger coupling.
defaults:
  - override /system: network_spring
  - override /network: paper

experiment:
  name: paper_network

simulation:
  horizon: 20
  radius: 1

hydra:
  sweeper:
    params:
      network.scale: 1,2,4,8
