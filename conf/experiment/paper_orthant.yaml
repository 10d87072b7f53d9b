# @package _global_
# The paper's motivating example: on the orthant no gain makes the spring monotone and stable; on its cone many do.
experiment:
  name: paper_orthant
