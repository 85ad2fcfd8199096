"""``python -m ecgx``."""

from ecgx.cli import main

if __name__ == "__main__":
    main()
