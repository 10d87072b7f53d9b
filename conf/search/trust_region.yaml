# Our search, with restarts.
method: trust_region
