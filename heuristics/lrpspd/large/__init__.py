"""The search for thousands of customers, which never holds the distances between all of them.

It chooses depots for the whole problem at once, shares the customers out, and anneals region by region.
"""
