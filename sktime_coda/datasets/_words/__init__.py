"""What one cell or line of text means. Every stage looks words up here."""
