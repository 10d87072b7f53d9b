name: vehicle_formation
description: >-
  Transport: four vehicles, each of which sees only its distance to its neighbours. Six gains in [0, 1] are chosen
  for the least L1 gain. The problem is from Rantzer.
A: "[-1 0 0 0; 0 0 0 0; 0 0 0 0; 0 0 0 -4]"
B: [1, 1, 1, 1]
C: [1, 1, 1, 1]
K: "[1 0 0 0; 0 1 0 0; 0 0 1 0; 0 0 0 1]"
controller:
  kind: output
  B: "[1 0 0 0; 0 1 0 0; 0 0 1 0; 0 0 0 1]"
  C:
    - [-1, 0, 1, 0]
    - [1, -1, 0, 0]
    - [0, -1, 1, 0]
    - [0, 1, -1, 0]
    - [0, 0, -1, 1]
    - [0, 0, 1, -1]
  lower: 0
  upper:
    - [1, 0, 0, 0, 0, 0]
    - [0, 1, 1, 0, 0, 0]
    - [0, 0, 0, 1, 1, 0]
    - [0, 0, 0, 0, 0, 1]
goal: {kind: dissipative, optimize: gain}
