name: mass_spring_orthant
description: >-
  A case that fails, to show why the cone matters: on the orthant, no state feedback makes the nonlinear spring
  both monotone and stable. From Kawano and Forni, "K-monotonicity and feedback synthesis for incrementally
  stable networks".
dynamics:
  x1: x2
  x2: -k(x1)
functions:
  k: {slope: [-1, 1], example: (sin(s) - s)/2}
B: [0, 1]
C: [1, 0]
controller: {kind: state}
K:
  - [1, 0]
  - [0, 1]
goal: {kind: monotone_contracting}
