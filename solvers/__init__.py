"""The methods, behind one `solve` and one `Plan`."""
