"""What users ask of a system. Each analysis is a short file over the methods."""
