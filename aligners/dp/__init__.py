"""Dynamic programming shared by the aligners."""
