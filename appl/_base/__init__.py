"""What every layer shares: errors, input checks and small aids to output."""
