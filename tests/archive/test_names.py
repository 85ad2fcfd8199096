from pathlib import Path

from ecgx.archive.names import assign_names


def test_names_are_plain_where_they_can_be_and_ignore_order():
    expected = {"/a/100.hea": "100-a", "/b/100.hea": "100-b", "/a/7.hea": "7", "/a/_x.hea": "r_x"}
    sources = list(map(Path, expected))
    for order in (sources, sources[::-1]):
        assert assign_names(order, []) == dict(zip(sources, expected.values(), strict=True))


def test_names_differ_in_more_than_case():
    sources = [Path(p) for p in ("/a/ecg.hea", "/a/ECG.hea", "/b/a/ecg.hea", "/c/Old.hea", "/c/\udcff.hea")]
    names = assign_names(sources, ["old"])
    assert len({name.lower().encode() for name in names.values()} - {b"old"}) == 5
