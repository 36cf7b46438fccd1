# Nothing here is visible from Python; see nested.pxd.
