import numpy as np
import pytest
from scipy.signal import resample_poly

import ecgx
from ecgx.backends import get_backend
from ecgx.beats import METHODS, as_source, check_method, detect_source, options_of
from ecgx.beats.published import bands, neural, streaming
from ecgx.errors import InputError
from ecgx.formats import read_annotations
from ecgx.scoring import reference_beats, score_beats
from tuning.synthetic import regular_times, synthetic_ecg

PUBLISHED = METHODS[1:]
FS = 250
each_method = pytest.mark.parametrize("method", PUBLISHED)


def lead(seconds=30, fs=FS, bpm=70, **shape):
    return synthetic_ecg(regular_times(seconds, bpm), seconds, fs, **shape)


def assert_finds(found, beats, fs=FS):
    assert found.dtype == np.int64
    assert len(found) == len(beats)
    assert abs(found - beats).max() <= 0.03 * fs


@pytest.fixture(scope="module")
def clean_records(data):
    records = []
    for name in ("100", "103", "117", "122", "234"):
        notes = read_annotations(data / "mitdb" / name, "atr")
        signal = ecgx.read(data / "mitdb" / f"{name}.hea").signal()
        beats = reference_beats(notes.sample, notes.symbol).sample
        records.append((name, 360, signal, beats))
        for fs in (128, 250, 500):
            resampled = resample_poly(signal[:1], fs, 360, axis=1, padtype="line")
            records.append((name, fs, resampled, np.round(beats * fs / 360)))
    return records


@each_method
def test_clean_records_at_four_rates(method, clean_records):
    for name, fs, signal, beats in clean_records:
        found = ecgx.detect_beats(signal, fs, method=method, fuse=True)
        assert score_beats(beats, found, fs).f1 >= 0.99, (name, fs)


@each_method
@pytest.mark.parametrize(("fs", "qrs"), [(60, "wide"), (100, "narrow"), (1000, "narrow"), (10_000, "narrow")])
def test_any_rate(method, fs, qrs):
    x, beats = lead(20, 10_000, t_mv=0.15, qrs=qrs)
    x, beats = resample_poly(x, fs, 10_000), beats * fs / 10_000
    assert_finds(ecgx.detect_beats(x, fs, method=method), beats, fs)


@each_method
def test_unit_offset_and_polarity_in_one_batch(method):
    x, beats = lead()
    x = x.astype(float)
    found = ecgx.detect_beats(
        np.stack([x, -x, 1e-25 * x, 1e25 * x, 200 * x + 1024, x + 1e7]), FS, method=method
    )
    for own in found:
        assert_finds(own, beats)
        assert abs(own - found[0]).max() <= 1


@each_method
@pytest.mark.parametrize("filler", [np.nan, np.inf, 3.0])
def test_a_gap_has_no_beats_and_is_reported(method, filler):
    x, beats = lead()
    start, stop = beats[9] + 120, beats[20] + 120
    x[start:stop] = filler
    found = detect_source(as_source(x, FS), method=method)
    assert_finds(found.beats, np.r_[beats[:10], beats[21:]])
    assert found.gaps.tolist() == [[start, stop]]


def test_ten_empty_days_are_not_read(tmp_path, monkeypatch):
    (x, beats), gap = lead(), 10 * 86_400 * FS
    (200 * x).astype("<i2").tofile(tmp_path / "s.dat")
    (tmp_path / "s.hea").write_text(f"s 1 {FS} {len(x)}\ns.dat 16 200 16 0 0 0 0 II")
    (tmp_path / "r.hea").write_text(f"r/3 1 {FS}\ns {len(x)}\n~ {gap}\ns {len(x)}")
    record, read, signal = ecgx.read(tmp_path / "r.hea"), [], ecgx.Record.signal
    monkeypatch.setattr(ecgx.Record, "signal", lambda own, a, b: read.append(b - a) or signal(own, a, b))
    found = detect_source(record, method="pan-tompkins")
    assert_finds(found.beats, np.r_[beats, beats + len(x) + gap])
    assert found.gaps.tolist() == [[len(x), len(x) + gap]]
    assert 0 < sum(read) < gap / 20


def test_no_feature_is_computed_for_a_lead_without_samples(monkeypatch):
    x, beats = lead()
    calls, tracks = [], streaming.published_tracks
    monkeypatch.setattr(streaming, "published_tracks", lambda *args: calls.append(1) or tracks(*args))
    assert_finds(ecgx.detect_beats([np.nan * x, x], FS, method="okada", fuse=True), beats)
    assert len(calls) == 1


@each_method
def test_a_lost_sample_costs_no_beat(method):
    x, beats = lead()
    x[beats + np.arange(len(beats)) % 13 - 6] = np.nan
    assert_finds(ecgx.detect_beats(x, FS, method=method), beats)


@each_method
def test_later_leads_fill_the_gaps_of_earlier_ones(method):
    x, beats = lead()
    x = np.stack([x, np.zeros_like(x), -0.3 * x])
    x[0, beats[5] + 120 : beats[25] + 120] = np.nan
    x[2, beats[20] + 120 : beats[30] + 120] = np.nan
    found = detect_source(as_source(x, FS), method=method)
    assert_finds(found.beats, np.r_[beats[:21], beats[26:]])
    assert found.gaps.tolist() == detect_source(as_source(x, FS)).gaps.tolist() != []


@each_method
def test_no_signal_gives_no_beats(method):
    nothing = [np.full(size, value) for size in (0, 1, 100, 3000) for value in (0.0, 1.7, np.nan)]
    for x in [*nothing, np.array([0, 1.0, 0]), lead()[0][:40]]:
        found = ecgx.detect_beats(x, FS, method=method)
        assert found.dtype == np.int64
        assert len(found) == 0
    assert ecgx.detect_beats(np.zeros((0, 500)), FS, method=method) == []


@each_method
def test_a_pause_stays_empty_and_a_drop_in_gain_is_followed(method):
    times = regular_times(90, 70)
    x, beats = synthetic_ecg(times[(times < 15) | (times > 27)], 90, FS, noise_mv=0.005)
    drop = beats[-25] + 120
    x[drop:] *= 0.3
    found = ecgx.detect_beats(x, FS, method=method)
    score = score_beats(beats, found, FS, exclude=[(drop, drop + 8 * FS)])
    assert score.fp == score.fn == 0


@each_method
def test_tiles_leave_no_seam(method, monkeypatch):
    x, _ = lead(900, noise_mv=0.08)
    x[100_000:120_000] = np.nan
    backend = type(get_backend("numpy"))
    monkeypatch.setattr("ecgx.runtime.tiling.thread_count", lambda: 1)
    whole = detect_source(as_source(x, FS), method=method, backend="numpy")
    monkeypatch.setattr(backend, "tile_samples", lambda _: 1)
    tiled = detect_source(as_source(x, FS), method=method, backend="numpy")
    np.testing.assert_array_equal(tiled.beats, whole.beats)
    np.testing.assert_array_equal(tiled.gaps, whole.gaps)


def check_back_end(backend):
    x, beats = lead(8)
    x[beats[3] + 100 : beats[3] + 130] = np.nan
    for method, options in [*((method, {}) for method in PUBLISHED), ("multiwavelet", {"wavelet": "ghm"})]:
        found = ecgx.detect_beats(x, FS, method=method, backend=backend, **options)
        assert len(found) >= len(beats) - 1
        np.testing.assert_array_equal(found, ecgx.detect_beats(x, FS, method=method, **options))


def test_back_ends_agree(backend):
    check_back_end(backend)


def test_a_gpu_agrees(simulated_gpus):
    check_back_end("cupy")


OTHER_VALUES = {"wavelet": "db4", "level": 6, "threshold": 0.8, "crossings": 1000, "switch_s": 5}
OTHER_VALUES |= {"order": 2, "rule": "subtraction", "template": [0, -1, -3, -1, 0]}


def test_every_method_and_option_changes_the_beats_in_noise():
    x, _ = lead(120, noise_mv=0.25)
    found = {method: tuple(ecgx.detect_beats(x, FS, method=method)) for method in METHODS}
    assert len(set(found.values())) == len(METHODS)
    for method in PUBLISHED:
        for name in set(options_of(method)) - {"input", "search_back"}:
            other = ecgx.detect_beats(x, FS, method=method, **{name: OTHER_VALUES[name]})
            assert tuple(other) != found[method], (method, name)


@pytest.mark.parametrize(
    ("method", "options"), [("derivative", {"order": 2}), ("template", {"rule": "subtraction"})]
)
def test_the_other_forms_on_clean_records(method, options, clean_records):
    for name, fs, signal, beats in clean_records:
        found = ecgx.detect_beats(signal[0], fs, method=method, **options)
        assert score_beats(beats, found, fs).f1 >= 0.99, (name, fs)


@pytest.mark.parametrize("rule", ["correlation", "subtraction"])
def test_a_given_template_picks_the_beats_of_its_shape(rule):
    x, beats = lead(t_mv=0.1)
    qrs = x[beats[1] - 20 : beats[1] + 21].copy()
    for at in beats[::3]:
        x[at - 40 : at + 40] *= -1
    for template, own in ((qrs, np.delete(beats, np.s_[::3])), (-5 * qrs, beats[::3])):
        assert_finds(
            ecgx.detect_beats(x, FS, method="template", template=template, rule=rule, threshold=0.9), own
        )


def test_the_perceptron_learns_to_predict_a_tone():
    time = np.arange(1024, dtype=np.float32)
    lagged = np.sin(0.4 * (time[:, None] - np.arange(neural.INPUTS + 1, dtype=np.float32))) / 2
    inner, outer = neural._trained(get_backend("numpy"), lagged[:, 1:], lagged[:, :1])
    assert (lagged[:, :1] - np.tanh(lagged[:, 1:] @ inner) @ outer).std() < 0.4 * lagged.std()


def test_packets_that_a_tone_fills_are_left_out():
    x, beats = lead()
    time_s = np.arange(len(x)) / FS
    tone = 0.5 * np.sin(2 * np.pi * 51 * time_s) * (1 + 0.5 * np.sin(9 * time_s)) * np.hanning(len(x))
    assert_finds(ecgx.detect_beats(x + tone, FS, method="packet"), beats)


def test_the_search_back_finds_a_small_beat():
    x, beats = lead()
    x[beats[15] - 30 : beats[15] + 30] *= 0.45
    assert_finds(ecgx.detect_beats(x, FS, method="pan-tompkins"), beats)
    assert_finds(ecgx.detect_beats(x, FS, method="pan-tompkins", search_back=9), np.delete(beats, 15))


@pytest.mark.parametrize(
    "options",
    [
        {"wavelet": "ghm"},
        {"wavelet": "ghm", "input": "prefilter"},
        {"wavelet": "spline+haar+bior1.3"},
        {"wavelet": ["spline", ecgx.Wavelet("haar")]},
    ],
)
def test_multiwavelet_paths(options):
    x, beats = lead(60)
    assert score_beats(beats, ecgx.detect_beats(x, FS, method="multiwavelet", **options), FS).f1 > 0.9


@pytest.mark.parametrize("wavelet", ["spline", "haar", "db5", "coif2"])
@pytest.mark.parametrize("transform", [bands.undecimated, bands.decimated])
def test_details_are_centred_on_an_impulse(wavelet, transform):
    x = np.eye(16, 1024, 500, np.float32)  # Every phase of the decimation.
    lag = np.arange(1024) - x.argmax(axis=1)[:, None]
    for detail in transform(get_backend("numpy"), x, bands.bank_for(wavelet), (1, 4)):
        assert abs(np.average(lag, weights=detail**2)) <= 0.51


@pytest.mark.parametrize(
    ("method", "options", "cause"),
    [
        ("pan", {}, "unknown detection method"),
        ("default", {"level": 3}, "takes none"),
        ("pan-tompkins", {"wavelet": "db2"}, "no option 'wavelet'"),
        ("haar-detail", {"wavelet": "spline"}, "no inverse"),
        ("glrt", {"wavelet": "ghm"}, "not a discrete wavelet"),
        ("multiwavelet", {"wavelet": "spline+db0"}, "'db0'"),
        ("multiwavelet", {"input": "prefilter"}, "wavelet='ghm'"),
        ("multiwavelet", {"wavelet": "ghm", "input": "rows"}, "input must be"),
        ("multiwavelet", {"switch_s": 0}, "switch_s must be"),
        ("derivative", {"order": 3}, "order must be 1 or 2"),
        ("template", {"rule": "best"}, "rule must be"),
        ("template", {"template": [1, 1]}, "template must be"),
        ("template", {"template": np.eye(3)}, "template must be"),
        ("two-scale", {"level": 2.5}, "level must be"),
        ("two-scale", {"level": 40}, "level must be"),
        ("haar-detail", {"threshold": np.nan}, "threshold must be"),
        ("pan-tompkins", {"search_back": 0.5}, "search_back must be"),
    ],
)
def test_bad_options(method, options, cause):
    with pytest.raises(InputError, match=cause):
        check_method(method, **options)
    with pytest.raises(InputError, match=cause):
        ecgx.detect_beats(np.zeros(500), FS, method=method, **options)
