"""Section 7 of the paper as studies, each with the claims that it puts to the test."""
