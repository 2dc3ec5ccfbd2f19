"""Numbers with proven error bounds: balls, enclosures of formulas, and their zeros and integrals."""
