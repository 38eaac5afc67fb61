"""What the `plot_…` methods of results draw. Only this package and the report import matplotlib."""
