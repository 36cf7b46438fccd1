# Nothing here is visible from Python; see proposal.pxd.
