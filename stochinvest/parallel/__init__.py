"""The one pool of worker processes, which methods, followers and the kernel's compiler all draw on."""
