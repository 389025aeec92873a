"""Who pays for a capacity market (Leopold Monjoie and Fabien Roques, working paper).

`demand` has the paper's two examples, `market` what follows from a given capacity, and
`equilibrium` the capacity that each regime arrives at.
"""
