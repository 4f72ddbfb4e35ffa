"""What users would get under a plan."""
