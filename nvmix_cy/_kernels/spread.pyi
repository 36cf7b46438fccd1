# Nothing here is visible from Python; see spread.pxd.
