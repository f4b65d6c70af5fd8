"""Other people's files: their grids, levels, bottoms and fields, whatever wrote them."""
