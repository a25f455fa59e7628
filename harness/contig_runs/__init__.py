"""The `contigs` commands: their steps, in a folder that remembers what is done."""

__all__: list[str] = []
