"""What trials add up to: statistics, verdicts, series and their files."""
