"""Where on the genome reads come from, and how long they are."""
