# Nothing here is visible from Python; see complement.pxd.
