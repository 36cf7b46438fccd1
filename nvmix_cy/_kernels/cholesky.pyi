# Nothing here is visible from Python; see cholesky.pxd.
