"""`python -m snekhorn`, for where the command is not on the PATH, as is common on Windows."""

import sys

from snekhorn.cli import main

if __name__ == "__main__":
    sys.exit(main())
