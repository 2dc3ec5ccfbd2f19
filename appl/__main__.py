"""`python -m appl`."""

import sys

from appl._front.cli import main

if __name__ == "__main__":
    sys.exit(main())
