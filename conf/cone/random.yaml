# Random rows, drawn from `seed`.
start: random
