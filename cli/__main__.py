"""`python -m hivmix.cli` is the hivmix command."""

import sys

from hivmix.cli import main

if __name__ == "__main__":
    sys.exit(main())
