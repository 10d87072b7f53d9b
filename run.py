"""kmono from a checkout: `python run.py --help`."""

import sys

from kmono.cli import main

if __name__ == "__main__":
    sys.exit(main())
