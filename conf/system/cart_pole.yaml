name: cart_pole
description: >-
  Robotics: a pole balanced on a cart, by a force of at most 10 N on a track of 4.8 m. The numbers are from Barto,
  Sutton and Anderson, without friction; the units are SI.
definitions:
  push: (force + m*l*omega^2*sin(theta))/(M + m)
  turn: (g*sin(theta) - cos(theta)*push)/(l*(4/3 - m*cos(theta)^2/(M + m)))
dynamics:
  x: v
  v: push - m*l*turn*cos(theta)/(M + m)
  theta: omega
  omega: turn
parameters: {g: 9.8, M: 1, m: 0.1, l: 0.5}
inputs: [force]
operating_point: {x: 0, theta: 0}
domain: {x: [-2.4, 2.4], v: [-3, 3], theta: [-0.21, 0.21], omega: [-1, 1], force: [-10, 10]}
controller: {kind: state}
goal: {kind: contracting, min_rate: 0.3, optimize: region}
