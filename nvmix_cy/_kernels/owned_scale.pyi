# Nothing here is visible from Python; see owned_scale.pxd.
