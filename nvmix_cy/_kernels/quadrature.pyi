# Nothing here is visible from Python; see quadrature.pxd.
