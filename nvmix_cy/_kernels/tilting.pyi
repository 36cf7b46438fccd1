# Nothing here is visible from Python; see tilting.pxd.
