"""The fits behind the defaults' weights. They need the public databases, found through ``ECGX_DATA``."""
