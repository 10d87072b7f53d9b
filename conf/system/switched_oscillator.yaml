name: switched_oscillator
description: >-
  Switched systems: an oscillator whose stiffness jumps between 2 and 6. No quadratic certificate covers that
  range, but a polygon does. The problem is from Zelentsovsky.
vertices:
  - "[0 1; -2 -1]"
  - "[0 1; -6 -1]"
goal: {kind: contracting}
