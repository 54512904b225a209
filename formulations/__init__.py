"""What the problem is: networks, the lifetime of a deployment, and the Pyomo models."""
