"""What `jit.py` builds kernels with. Nothing in here changes what a kernel computes.

`shortcuts` shorten the first start. `cache` spares the later ones: it keeps machine code in
`cache_files`, under a name made of its `sources` and of one of the `processors`. `twins` gives an
operation a plain form beside its compiled one, which may work on `arrays`, and `columns` brings a
caller's block in.
"""
