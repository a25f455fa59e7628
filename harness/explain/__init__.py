"""`explain`: why the reads of a finished sweep were missed."""
