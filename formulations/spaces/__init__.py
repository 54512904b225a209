"""Where nodes stand, and what lies between them: the line, a route, the plane and 3D."""
