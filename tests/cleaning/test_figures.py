"""Floors under the default cleaners' figures on MIT-BIH."""

from tuning import cleaning


def test_white_noise(data):
    assert cleaning.denoising_gain(data) >= 8.5


def test_hum_of_unknown_frequency(data):
    assert cleaning.hum_gain(data) >= 35


def test_recorded_wander(data):
    assert cleaning.wander_gain(data) >= 19


def test_clean_ecg_keeps_its_r_wave_and_st_level(data):
    r, st = cleaning.distortion(data)
    assert r <= 0.02 and st <= 0.025
