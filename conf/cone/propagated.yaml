# Rows that are added along the flow until the cone is invariant.
start: propagated
