"""Who pays for a capacity market, after Monjoie and Roques."""
