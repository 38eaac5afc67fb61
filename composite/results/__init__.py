"""What the analyses return, and how it is printed, saved and plotted."""
