format_version: 1
fingerprint: b53216765387
scenario: null
missing_years: []
study:
  name: stored
  description: Three made-up zones, kept as the first release stored them.
  dataset: ../dataset
  mirror: null
  climate_years:
  - 2001
  zones: null
  time:
    start_hour: 0.0
    hours: null
    step_hours: null
  voll: 15000.0
  storage_end: initial
  fit_unit_sizes: false
  changes:
    fuel_eur_per_mwh: {}
    co2_eur_per_t: null
    demand_scale: {}
    plants: {}
    renewables: {}
    storage: {}
    demand_response: {}
    links: {}
    merge_zones: {}
    border_flows_mw: {}
    border_prices: {}
  capacity_markets:
    inelastic:
      target: plan
      target_scale: 1.0
      target_sweep: false
      zones: null
      demand_curve: inelastic
      entry_cost: null
      price_cap: null
      existing_price_cap: null
      existing_cap_limits: payment
      pricing: convex_hull
      bidders:
      - plants
      derating: none
      derating_factors: {}
      storage_hours: 4.0
      strike_price: null
    elastic:
      target: plan
      target_scale: 1.0
      target_sweep: false
      zones: null
      demand_curve: elastic
      entry_cost: null
      price_cap: null
      existing_price_cap: null
      existing_cap_limits: payment
      pricing: convex_hull
      bidders:
      - plants
      derating: none
      derating_factors: {}
      storage_hours: 4.0
      strike_price: null
    national:
      target: national
      target_scale: 1.0
      target_sweep: false
      zones: null
      demand_curve: inelastic
      entry_cost: null
      price_cap: null
      existing_price_cap: null
      existing_cap_limits: payment
      pricing: convex_hull
      bidders:
      - plants
      derating: none
      derating_factors: {}
      storage_hours: 4.0
      strike_price: null
  plan: per_year
  weights: null
  joint:
    compare: all
    workers: null
    scheduler: null
    wait_seconds: 300.0
  solver:
    engine: auto
    name: highs
    options: {}
    gap: 0.0001
    near_optimal_plans: 3
    time_limit: null
  adequacy: null
  price_cap: null
  cross_border: null
  subsidised_entry: null
  cost_allocation: null
  load_sweep: null
  report:
    title: null
    climate_year: null
    zones: null
    shapes: null
    figure_formats:
    - svg
versions:
  lumpwise: 0.1.0
  highspy: 1.16.1
  linopy: 0.10.1
  pypsa: 1.4.0
  numba: 0.68.1
  numpy: 2.4.6
  scipy: 1.17.1
  pandas: 3.1.2
  xarray: 2026.9.0
  dask: 2026.11.0
  distributed: 2026.11.0
  snakemake: 9.27.2
  python: 3.11.7
  model: '1'
checksums:
  dataset.yaml: bb44e61f51daf23ce4265378720ebae60596a358db681cab1665c0897fb5f4b6
  demand_response.csv: 9a34b5f1e66f19aa283b703a9d0e5b25ee6fb52a4477a26bc659ec144c346897
  links.csv: 81479db0980fc8e532aa9f251749e72439aea3eec06fa73b5f29d4c38b172e9b
  plants.csv: 44967e972d4128615863677b017d34f125dff1a9dffeb942d05433712b4f9cf7
  renewables.csv: 9d1573dc6d575162cce0408d67708bd7d3e6312b037737fd6ab26e91bddffb01
  storage.csv: 3141169e6c8efa008303aff43c3fa920fdd90750d7031359dd7d17e44f419a98
  zones.csv: 201c0c63dd52cefb955060462d7d122a09f2f30e2446c67df32069da60e31de2
  years/2001/availability.csv: 18626dbd4401686d54a0e6e6334b29f0c44961af415adb0db3289b5089e77877
  years/2001/demand.csv: 8474d746bc94f28e829a38f30b0010631bb98fe8bfe5d8c50d6e0722013f9724
  years/2001/inflow.csv: 124abefe5b8b0ba5f601290145f7e91af4c98c3940ac8416a50b41c18ca55692
  years/2001/must_run.csv: a7394dca6607fb43123ee3496e566e82f9a89aa0b92675d304ffeadaa63ce262
