"""Our side of every cell, from appl's public names alone. Nothing here sees a printed result."""
