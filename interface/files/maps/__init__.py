"""Latitude and longitude, in and out. A *place* is a latitude, a longitude and an altitude or NaN.

In: `reading` turns a file into `shapes`, and one of its lines, after `cleaning`, into one of the
`tracks`. `placing` turns places into metres. Out: `locating` turns metres back into places, for
`features` and `missions`.
"""
