# Nothing here is visible from Python; see normal.pxd.
