format_version: 1
title: A short coast behind a weak link
synthetic: true
assumptions:
  - Every figure is made up, and fourteen steps of unequal length stand for the year.
