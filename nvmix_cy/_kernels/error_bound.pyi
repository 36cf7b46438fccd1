# Nothing here is visible from Python; see error_bound.pxd.
