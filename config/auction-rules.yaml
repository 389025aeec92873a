# The rules of real capacity auctions, one at a time, on the demo's synthetic system.
name: auction-rules
description: What de-rating, caps, pricing rules, reliability options and a larger target each do.
dataset:
  recipe: synthetic
climate_years: [1]
time:
  step_hours: 73
capacity_markets:
  inelastic: {target_sweep: true}
  over-procured: {target_scale: 1.1}
  sloped:
    demand_curve:
      - {share: 0.965, entry_costs: 1.5}
      - {share: 1, entry_costs: 1}
      - {share: 1.035, entry_costs: 0}
  de-rated: {derating: forced_outage_rate}
  all bidders: {derating: forced_outage_rate, bidders: [plants, storage, demand_response]}
  two caps: {price_cap: 75000, existing_price_cap: 20000}
  highest bid: {pricing: highest_accepted_bid}
  pay as bid: {pricing: pay_as_bid}
  options: {strike_price: 300}
