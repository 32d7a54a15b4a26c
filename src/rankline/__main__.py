"""`python -m rankline` is the `rankline` command."""

import sys

from .cli import main

sys.exit(main())
