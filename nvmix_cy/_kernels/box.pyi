# Nothing here is visible from Python; see box.pxd.
