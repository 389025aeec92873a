title: Scarf's example
credits:
  - Scarf (1994), as given in Table 1 of Stevens, Smeers and Papavasiliou (2024).
assumptions:
  - One hour stands for the year. Fixed costs are 53 a Smokestack unit and 30 a High Tech unit.
