"""Run the command as ``python -m sklmort``."""

from sklmort.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
