# Nothing here is visible from Python; see tail.pxd.
