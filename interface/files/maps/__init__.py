"""Latitude and longitude, in and out. A *place* is a latitude, a longitude and an altitude or NaN.

In: `reading` turns a file into `shapes`. `points` makes those a table, or `lines` one of the
`tracks`, after `cleaning`. `placing` turns places into metres. Out: `locating` turns metres back
into places, for `features` and `missions`.
"""
