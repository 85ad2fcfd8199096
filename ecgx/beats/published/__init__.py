"""The published beat detectors, each with its own feature and rule."""
