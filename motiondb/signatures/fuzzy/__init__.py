"""The default encoder, whose stages docs/method.md explains: tracks, columns, descriptors, codebook."""
