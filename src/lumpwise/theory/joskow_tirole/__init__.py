"""Joskow and Tirole (2005), "Reliability and competitive electricity markets".

`optimum` is section 2, `two_states` sections 2.4 and 3, `many_states` section 3.3 and `reserves`
section 4. A state's `hours` take the place of its frequency, so fixed costs and capacity prices
are EUR/MW for all those hours together.
"""
