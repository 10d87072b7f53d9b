name: mass_spring_state
description: >-
  A mass on a nonlinear spring under state feedback, on a given cone. From Kawano and Forni,
  "K-monotonicity and feedback synthesis for incrementally stable networks".
dynamics:
  x1: x2
  x2: -k(x1)
functions:
  k: {slope: [-1, 1], example: (sin(s) - s)/2}
B: [0, 1]
C: [1, 0]
controller: {kind: state, bound: 30}
K:
  - [1, 0]
  - [2, 1]
goal: {kind: dissipative, q: 1, r: 1}
