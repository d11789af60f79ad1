"""IDTxl's node dynamics: replace `idtxl` by `idyn.compat.idtxl` in the imports."""
