"""The asv suite. `asv run --python=same` measures the installed ecgx; `asv run` builds a commit."""
