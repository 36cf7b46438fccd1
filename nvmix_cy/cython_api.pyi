# Nothing here is visible from Python; see cython_api.pxd.
