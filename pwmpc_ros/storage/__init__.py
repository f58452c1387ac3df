"""The store, CSV files, bags and the recorder."""
