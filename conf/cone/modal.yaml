# A cone around the slowest mode.
start: modal
