"""`python -m mmcp_export` is the `mmcp-export` command."""

import sys

from .cli import main

sys.exit(main())
