"""First death in the plane and in 3D, which the code calls "off the line".

For one order, read `exact`, `in_order`, `conic` and `bound`. For a choice of orders, go on to
`best_order`, and for large fleets to `order_search` and `shadow`. Power steps (`steps`, `in_steps`)
and fleets from one `depot` share a branch and bound: `menu`, `blending` and `branching`.
"""
