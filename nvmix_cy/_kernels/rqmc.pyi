# Nothing here is visible from Python; see rqmc.pxd.
