"""Function classes, their integrals, roots and ball arithmetic. No probability here."""
