# Your own system file: system=file system.path=plant.yaml
path: null
