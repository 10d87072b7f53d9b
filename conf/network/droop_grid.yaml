# Droop-controlled inverters on the lines of the IEEE 14-bus system: files/droop_grid.yaml.
source: droop_grid
