# Nothing here is visible from Python; see region.pxd.
