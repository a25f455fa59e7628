"""The lengths, qualities and errors that an instrument gives."""
