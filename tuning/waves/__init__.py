"""Fitting and scoring the wave locator."""
