"""The search for networks of many vehicles: ruin and recreate on explicit loads, with no LP.

Flows are taken off their routes and put back by cheapest insertion, split where vehicles are full. Routes
gain, lose and reorder stops only through the flows that they carry.
"""
