"""`python -m rml_darcy`."""

import sys

from rml_darcy.cli import main

if __name__ == "__main__":
    sys.exit(main())
