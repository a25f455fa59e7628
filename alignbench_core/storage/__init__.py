"""Files: read however they were saved, written whole, hashed, locked and guarded."""
