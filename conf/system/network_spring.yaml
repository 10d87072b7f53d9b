name: network_spring
description: The node of Kawano and Forni's network of springs, with their cone and their gains F = [-6, -6].
dynamics:
  x1: x2
  x2: -a*(sin(x1) - x1)
parameters: {a: [0, 0.5]}
B: [[0], [1]]
C: [[1, 0]]
controller: {kind: state, lower: -6, upper: -6}
K: [[1, 0], [2, 1]]
goal: {kind: dissipative, q: 1, r: 1}
