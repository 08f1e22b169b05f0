"""The views of a result file, and the offline page that shows them."""
