"""`python -m fecg`."""

import sys

from fecg.cli import main

if __name__ == "__main__":
    sys.exit(main())
