# Nothing here is visible from Python; see integrand.pxd.
