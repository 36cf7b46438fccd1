# Nothing here is visible from Python; see plackett.pxd.
