"""Compiled loops over validated, contiguous arrays. They know nothing of distributions."""
