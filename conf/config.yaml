# `schema` holds every setting with its default, taken from the dataclasses (kmono/cli/schema.py).
# Each option of a group holds only what differs from it.
defaults:
  - schema
  - _self_
  - system: mass_spring
  - cone: auto
  - search: trust_region
  - solver: highs
  - tolerances: default
  - network: none
  - simulation: default
  - report: default
  - tracking: default
  - experiment: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

cone:
  p: auto

# With microseconds, so that runs which start in the same second do not share a folder.
hydra:
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  sweep:
    dir: multirun/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  # The address may hold a password, which must not name a folder.
  job:
    config:
      override_dirname:
        exclude_keys: [tracking.uri]
