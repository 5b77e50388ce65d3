"""The command `tzddpc`. An expected error, or Ctrl-C, ends it with one line."""

import sys
from collections.abc import Sequence

from tzddpc.errors import TzddpcError


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    try:
        from tzddpc.cli.commands import dispatch  # Ctrl-C may come during the imports too

        return dispatch(list(sys.argv[1:] if argv is None else argv))
    except (TzddpcError, OSError) as error:
        print(f"tzddpc: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("tzddpc: interrupted", file=sys.stderr)
        return 130
