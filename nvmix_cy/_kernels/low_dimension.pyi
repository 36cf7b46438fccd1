# Nothing here is visible from Python; see low_dimension.pxd.
