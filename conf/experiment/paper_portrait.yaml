# @package _global_
# The spring under state feedback on the paper's cone: its gain F = [-6, -6] and phase portrait, beside designed gains.
defaults:
  - override /system: mass_spring_state

experiment:
  name: paper_portrait

hydra:
  sweeper:
    params:
      ++system.controller: "{bound:null,lower:-6,upper:-6},{bound:30}"
      ++system.goal.optimize: rate,gain
