"""What is said of any fit: its intervals, components, checks and notes."""
