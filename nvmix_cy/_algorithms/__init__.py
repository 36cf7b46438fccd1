"""Orchestration of the kernels. It knows a law of W only through its base class."""
