"""Latitude and longitude in and out: GPX, KML, GeoJSON and missions."""
