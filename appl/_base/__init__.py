"""What every layer shares: errors, input checks, the effort budget, the registry of tags, aids to output."""
