# The settings of Stevens, Smeers and Papavasiliou (2024), over the 35 climate years of ENTSO-E's
# ERAA 2021 archives. It does NOT reproduce their figures: the fleet is TYNDP 2020's, and upkeep
# costs and limits are assumed. The archives' readers have met only files made to their layout
# (docs/data-sources.md).
name: eraa-2021
description: >-
  The settings of Stevens, Smeers and Papavasiliou (2024) on ERAA 2021's climate years, with
  another fleet and assumed costs. Not a reproduction of their results.
dataset:
  recipe: eraa-2021
  fleet: tyndp2020
  reserves: true
# All of 1982 to 2016. The paper leaves out 1988, 2000, 2005 and 2006, which it could not solve.
time:
  step_hours: 2
voll: 15000
storage_end: free
solver:
  gap: 0.0005
