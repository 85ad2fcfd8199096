from pathlib import Path

import pytest

from ecgx.errors import FormatError, InputError, InputTypeError
from ecgx.formats.channels import Channel, choose

PATH = Path("r.hea")
NAMED = "ECG1,ECG lead II,EKG,MLII,MLIII,CM5,CC5,ML5,D3,mod.V1,V4-V5,aVR,MCL1,V,vx,V4R,Lead I,A-S,D4,CS34"


def channels(*names, unit="mV"):
    return [Channel(name, unit, 250) for name in names]


@pytest.mark.parametrize("name", NAMED.split(","))
def test_lead_names(name):
    assert choose(PATH, channels("RESP", name, "II"), None) == ([1, 2], [])


@pytest.mark.parametrize("name", ["noise1", "sig 0", "record 30, signal 0", "", "ch1", "chest lead"])
def test_names_that_say_nothing_serve_where_no_lead_is_named(name):
    assert choose(PATH, channels("PLETH", name), None) == ([1], [])
    chosen, warnings = choose(PATH, channels(name, "II"), None)
    assert chosen == [1] and f"{name} (mV)" in warnings[0]


@pytest.mark.parametrize(
    "name", ["ABP", "Pleth", "Resp (nasal)", "EEG C3-A2", "C3-M2", "ECG HR", "SpO2", "BP"]
)
def test_other_signals_in_millivolts(name):
    with pytest.raises(FormatError, match="no ECG channel") as error:
        choose(PATH, channels(name), None)
    assert name in str(error.value)


def test_the_unit_overrules_the_name():
    assert choose(PATH, channels("II", unit="mmHg") + channels("V", unit="uV"), None) == ([1], [])


def test_a_nameless_channel_needs_a_unit_of_voltage_or_none():
    assert choose(PATH, channels("x1", unit="g") + channels("x2", unit="adu"), None) == ([1], [])


def test_mixed_rates():
    mixed = [Channel("I", "mV", 125), Channel("II", "mV", 500)]
    chosen, warnings = choose(PATH, mixed, None)
    assert chosen == [1] and "I (mV)" in warnings[0]
    with pytest.raises(InputError, match="I at 125 Hz, II at 500 Hz"):
        choose(PATH, mixed, [0, 1])


def test_requests():
    listed = channels("ABP", "II", "ECG", "ECG")
    for leads, expected in [("ii", [1]), (0, [0]), (["II", 0], [1, 0]), (["ECG"], [2, 3])]:
        assert choose(PATH, listed, leads) == (expected, [])
    for leads in ("V9", 4, -1, []):
        with pytest.raises(InputError, match="ABP"):
            choose(PATH, listed, leads)
    with pytest.raises(InputTypeError):
        choose(PATH, listed, [1.5])
