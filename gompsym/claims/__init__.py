"""Claims files, verdicts, and the five papers' files."""
