import numpy as np
import pytest

from ecgx.formats import find_records, read_annotations
from ecgx.scoring import reference_beats


def test_only_beats_are_kept_and_moved_to_the_signals_rate():
    truth = reference_beats([0, 10, 20, 30, 40, 50, 60, 70], list("+N~[!]/x"), scale=2)
    assert (truth.sample.tolist(), truth.symbol.tolist()) == ([20, 120], ["N", "/"])
    assert truth.exclude.tolist() == [[60, 100]]


@pytest.mark.parametrize(
    ("symbols", "spans"),
    [("", []), ("N[", [[1, np.inf]]), ("!]N", [[0, 1]]), ("[[]]", [[0, 2]]), ("[]N[]", [[0, 1], [3, 4]])],
)
def test_flutter_marks_that_do_not_pair_up(symbols, spans):
    assert reference_beats(np.arange(len(symbols)), list(symbols)).exclude.tolist() == spans


def test_mit_bih_has_its_published_number_of_beats(data):
    marks = {path.stem: read_annotations(path, "atr") for path in find_records(data / "mitdb")}
    truths = {name: reference_beats(found.sample, found.symbol) for name, found in marks.items()}
    assert sum(len(truth.sample) for truth in truths.values()) == 109_494
    assert [name for name, truth in truths.items() if len(truth.exclude)] == ["207"]
