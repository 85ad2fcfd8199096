"""Beat labels, heart rate and rhythm."""
