# Eight cars, each of which watches the one ahead and the one behind: files/platoon.yaml.
source: platoon
