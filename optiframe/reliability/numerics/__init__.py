"""What the engines share: compiled kernels, random streams, caches and graph walks."""
