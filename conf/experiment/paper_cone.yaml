# @package _global_
# The paper's last example: co-design of a cone and a first-order controller from its start, by both searches.
defaults:
  - override /cone: paper

experiment:
  name: paper_cone

cone:
  p: 7

hydra:
  sweeper:
    params:
      search: trust_region,paper
