"""Our figures for the published methods, beside the reported ones."""
