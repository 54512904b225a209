"""First death among sites: listed ones, the points of a grid, or the cells of terrain."""
