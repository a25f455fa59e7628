"""Files: read however they were saved, written whole, hashed and guarded."""
