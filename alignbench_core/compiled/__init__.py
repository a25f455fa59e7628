"""How code is compiled, and what compiled code builds on."""
