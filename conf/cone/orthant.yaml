# An orthant.
start: orthant
