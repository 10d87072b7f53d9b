# A square grid, filled row by row: each node is linked to up to four neighbours with weight 1.
source: grid
