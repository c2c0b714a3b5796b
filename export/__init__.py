"""The integer program: its ops, the reference, the range proof, the file and other formats."""
