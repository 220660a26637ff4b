"""Feature maps: what they are, and the tasks that compute them."""
