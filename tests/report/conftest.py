import dataclasses
from pathlib import Path

import numpy as np
import pytest

import ecgx


class Spy:
    """Samples that note each range that is read."""

    def __init__(self, signal):
        self.signal, self.reads = signal, []

    def millivolts(self, start, stop):
        self.reads.append((start, stop))
        return self.signal[:, np.arange(start, stop) % self.signal.shape[1]]

    def integers(self, start, stop):
        return None


@pytest.fixture(scope="session")
def as_record():
    """Dress an array as a record, with any of its fields replaced. A longer record repeats the array."""

    def make(signal, fs, **fields):
        leads = tuple(f"L{k}" for k in range(len(signal)))
        samples = Spy(signal.astype("float32"))
        record = ecgx.Record("r", fs, leads, signal.shape[1], None, Path("r.hea"), (), True, (), samples)
        return dataclasses.replace(record, **fields)

    return make


@pytest.fixture(scope="session")
def holter():
    """Half an hour with every kind of event."""
    return ecgx.simulate(1800, 128, leads=2, seed=0, episodes=3)


@pytest.fixture(scope="session")
def analysis(holter, as_record):
    return ecgx.analyze(as_record(holter.signal, holter.fs))
