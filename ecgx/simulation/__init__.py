"""Synthetic Holter ECG whose beats, waves and episodes are known."""

from ecgx.simulation.holter import Simulation, simulate

__all__ = ["Simulation", "simulate"]
