"""What is particular to one kind of experiment. `plan/domain.py` lists these."""
