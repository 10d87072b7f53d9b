description: >
  Each car's force follows its gap to the car ahead and, half as strongly, to the car behind. Its position and speed
  are deviations from the formation, and the damping of its speed has an uncertain slope. Only the lead car knows
  where the formation should be; the others are free masses.
weights: platoon_links.csv
coupling: diffusive
kinds:
  lead:
    count: 1
    system:
      dynamics: {position: speed, speed: -position - damping(speed) + force}
      functions: {damping: {slope: [4, 5]}}
      inputs: [force]
      outputs: [position]
  follower:
    system:
      dynamics: {position: speed, speed: -damping(speed) + force}
      functions: {damping: {slope: [4, 5]}}
      inputs: [force]
      outputs: [position]
