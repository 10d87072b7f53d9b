description: >
  Each bus has an inverter whose frequency droops with the power that it exports, and lines carry b sin(angle
  difference). The sine's slope lies in [0.5, 1] while no difference passes 60 degrees, and the proof holds for as long
  as that is so. Bus 1 is also tied to a stiff main grid; the others are held by their lines alone. The lines are those
  of the IEEE 14-bus test system, with b = 1 / reactance to three digits; the droops and the tie are this example's own.
weights: droop_lines.csv
directed: false
coupling: diffusive
min_slope: 0.5
max_slope: 1
kinds:
  tie:
    count: 1
    system:
      description: A bus with an inverter, tied to the main grid. No line's angle may pass 60 degrees.
      dynamics: {angle: -20*line(angle) + power}
      functions: {line: {slope: [0.5, 1]}}
      inputs: [power]
      outputs: [angle]
  inverter:
    system:
      dynamics: {angle: power}
      inputs: [power]
      outputs: [angle]
