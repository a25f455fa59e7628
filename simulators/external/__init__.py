"""Installed simulators: ART and pbsim."""
