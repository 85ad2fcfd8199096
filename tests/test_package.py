import subprocess
import sys

import ecgx


def test_import_loads_nothing_heavy():
    heavy = {"jax", "cupy", "numba", "pandas", "wfdb", "matplotlib"}
    code = f"import sys, ecgx; print(*{heavy} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.split() == []


def test_every_public_name_exists_and_is_documented():
    assert [name for name in ecgx.__all__ if not getattr(ecgx, name).__doc__] == []
