"""First death in the plane and in space, which the code calls "off the line".

One order: read `exact`, `in_order`, `conic` and `bound`. A choice of orders: `best_order`,
`screen` and `every_order`; and for large fleets `order_search`, `shadow` and `pairing`.
"""
