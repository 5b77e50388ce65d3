"""Makes `python -m tzddpc` the same as `tzddpc`."""

from tzddpc.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
