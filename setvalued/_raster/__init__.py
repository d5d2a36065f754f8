"""Affine images on a grid: one true image point for each cell that the image meets. It knows no `Packet`.

`maps` writes a set of matrices out as arrays, and `span` finds the subspace in which to lay the grid. `grid`,
which loads numba, marks the cells of images: by a hash for finite sets of maps, else through `rasteriser`.
`raster` plans the runs and holds their outcome, which `covers` widens into a `BoxCover`.
"""
