"""Installed simulators: ART and pbsim."""

__all__: list[str] = []
