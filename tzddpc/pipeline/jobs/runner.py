"""A job's own process: python -m tzddpc.pipeline.jobs.runner LOG. Ctrl-C ends it in silence."""

import os
import sys
from contextlib import suppress

if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        from tzddpc.pipeline.jobs import lifetime, work

        lifetime.die_with_parent()
        os._exit(work.main(sys.argv[1]))  # every file is closed, and unloading libraries takes time
    os._exit(130)
