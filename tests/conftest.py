import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def data():
    """The folder of public ECG databases."""
    folder = Path(os.environ.get("ECGX_DATA", ROOT.parent / "shared" / "data"))
    if not (folder / "mitdb").is_dir():
        reason = f"no public ECG data in {folder}: set ECGX_DATA"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder
