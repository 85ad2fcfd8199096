"""P, QRS and T for every beat."""
