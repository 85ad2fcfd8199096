import io
import subprocess
import sys

import numpy as np
import pytest
import wfdb

import ecgx
from ecgx.analysis.paper import thinned
from ecgx.backends import get_backend


def drawn(figure, gid):
    return figure.findobj(lambda artist: artist.get_gid() == gid)


def test_the_strip_is_the_signal_at_true_size(analysis, holter):
    figure = analysis.plot(100, 110)
    figure.draw_without_rendering()
    for line, lead in zip(drawn(figure, "trace"), holter.signal[:, 12800:14080], strict=True):
        x, y = figure.axes[0].transData.transform(line.get_xydata()).T * 25.4 / figure.dpi
        np.testing.assert_allclose(np.diff(x), 25 / 128)
        np.testing.assert_allclose(np.diff(y), 10 * np.diff(lead), atol=1e-4)
    assert [np.ptp(pulse.get_ydata()) for pulse in drawn(figure, "pulse")] == [10, 10]


def test_the_marks_are_the_beat_table(analysis):
    start = analysis.beats.query("label == 'V' and time_s > 10").time_s.iloc[0] - 5
    figure, beats = analysis.plot(start), analysis.beats
    inside = beats[beats.time_s.between(start, start + 10, inclusive="left")]
    labels = [(text.get_position()[0], text.get_text()) for text in drawn(figure, "label")]
    assert labels == list(zip(inside.time_s, inside.label, strict=True))
    for gid, points in {"T peaks": ["t_peak"], "QRS bounds": ["qrs_on", "qrs_off"]}.items():
        time_s = beats[points].to_numpy(float, na_value=np.nan) / 128
        expected = time_s[(time_s >= start) & (time_s < start + 10)]
        assert set(drawn(figure, gid)[0].get_xdata()) == set(expected) != set()


def test_an_array_of_each_back_end(backend, holter):
    signal = holter.signal[:, :1280]
    figure = ecgx.analyze(get_backend(backend).asarray(signal), 128, backend="numba").plot()
    np.testing.assert_allclose(
        np.diff(drawn(figure, "trace")[1].get_ydata()), 10 * np.diff(signal[1]), atol=1e-4
    )


def test_a_path_and_a_range_past_the_end(holter, tmp_path):
    wfdb.wrsamp("a", 128, ["mV"], ["II"], holter.signal[:1, :1280].T, fmt=["16"], write_dir=str(tmp_path))
    figure = ecgx.analyze(tmp_path / "a.hea").plot(6, np.inf)
    assert drawn(figure, "trace")[0].get_xdata()[[0, -1]].tolist() == [6, 1279 / 128]


@pytest.mark.parametrize(
    ("start", "stop", "cause"),
    [
        (-1, 5, "0 <= start_s < stop_s"),
        (5, 5, "0 <= start_s < stop_s"),
        (0, np.nan, "0 <= start_s < stop_s"),
        (1800, 1810, "ends at 1800 s"),
        (0, 601, "at most 600 s"),
        ("0:10", 20, "start_s must be a number"),
    ],
)
def test_bad_ranges(analysis, start, stop, cause):
    with pytest.raises(ecgx.EcgxError, match=f"^r: .*{cause}"):
        analysis.plot(start, stop)


def test_other_scales_are_named(analysis, holter, as_record):
    assert "6.25 mm/s (not the usual 25)" in analysis.plot(0, 40).texts[0].get_text()
    signal = holter.signal[:1, :1280] / np.ptp(holter.signal[0, :1280])
    tall = ecgx.analyze(8 * signal, 128).plot()
    assert "5 mm/mV (not the usual 10; the pulse is 2 mV)" in tall.texts[0].get_text()
    assert np.ptp(drawn(tall, "trace")[0].get_ydata()) == pytest.approx(40)
    unknown = ecgx.analyze(as_record(900 * signal, 128, calibrated=False)).plot()
    assert "unit unknown" in unknown.texts[0].get_text()
    assert drawn(unknown, "pulse") == []


def test_names_are_not_formulas(holter, as_record):
    record = as_record(holter.signal[:, :1280], 128, name="$\\oops$\udcff", leads=("$\\bad{$", "\0"))
    figure = ecgx.analyze(record).plot()
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert {"$\\bad{$", "\ufffd"} <= {text.get_text() for text in figure.axes[0].texts}


@pytest.mark.parametrize("value", [0, np.nan])
@pytest.mark.parametrize("span", [(0, 2), (1.001, 1.002)])
def test_nothing_to_mark(value, span):
    figure = ecgx.analyze(np.full(256, value), 128).plot(*span)
    figure.savefig(io.BytesIO(), format="svg")
    assert (len(drawn(figure, "trace")), drawn(figure, "label")) == (1, [])


def test_thinning_keeps_peaks_and_gaps():
    y = np.zeros(10_001)
    y[[17, 10_000]], y[5000:6000] = (3, -2), np.nan
    x, thin = thinned(np.arange(len(y)), y, 200)
    assert len(x) <= 200
    assert (x[np.nanargmax(thin)], x[np.nanargmin(thin)]) == (17, 10_000)
    assert np.isnan(thin[(x >= 5000) & (x < 6000)]).sum() > 10


def test_pyplot_and_the_back_end_are_left_alone():
    code = """if True:
        import sys, matplotlib, numpy, ecgx
        matplotlib.use("pdf")
        before = dict(matplotlib.rcParams)
        ecgx.analyze(numpy.zeros(500), 250).plot()._repr_png_()
        print("matplotlib.pyplot" in sys.modules, dict(matplotlib.rcParams) == before)
    """
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True, text=True)
    assert done.stdout.split() == ["False", "True"]
