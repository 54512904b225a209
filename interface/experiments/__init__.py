"""The files of a study: its spec, its folder, its figures and its reports."""
