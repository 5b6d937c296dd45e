# The default case. A key that is not given has the default in `eqframe schema ammonia_carbon`.
profiles:
  file: data/texas_panhandle_hourly.csv
  # One week from each twelfth of the year. Together they have its mean wind and sun.
  shipped_weeks: [2, 6, 9, 14, 21, 25, 30, 32, 36, 42, 46, 52]

markets:
  ammonia:
    type: ammonia
    # On this weather it builds a plant of about 30,000 t in the 12 weeks, against the paper's 18,500 t.
    policy_subsidy: 1300 CNY
  carbon: {type: carbon}
  chain: {type: chain}

players:
  rg: {type: generator}
  hp: {type: hydrogen}
  ra: {type: green_ammonia}
  ga: {type: gray_ammonia}

scenarios:
  pcim:
    description: A cap, with the chain's allowances traded at a clearing price (the default).
    markets: {carbon: {mechanism: pcim}}
  m1:
    description: No cap on emissions.
    markets: {carbon: {mechanism: m1}}
  m2:
    description: A cap on gray ammonia, with no trade.
    markets: {carbon: {mechanism: m2}}
  m3:
    description: A cap, with the chain's allowances traded at a fixed price.
    markets: {carbon: {mechanism: m3}}
  published:
    description: The outer game from the paper's yield of 18,500 t and its implied operating cost; needs no weather.
    markets: {chain: null}
    players:
      rg: null
      hp: null
      ra: null
      chain:
        type: given_chain
        weekly_yield_t: [&w 1541.6666666666667, *w, *w, *w, *w, *w, *w, *w, *w, *w, *w, *w]
        operating_cost: 1.9e6 CNY
  three_gray:
    description: Three gray producers, each a third of the size.
    players:
      ga: null
      ga1: &third {type: gray_ammonia, synthesis: {capacity_t_per_h: 26.1}}
      ga2: *third
      ga3: *third
  bus57:
    description: A 57-bus grid, with 48 turbines in strings of 8.
    players:
      rg:
        grid: {branches: data/grid57.csv}
        buses: {battery: battery, compensator: plant, electrolyser: electrolyser, synthesis: synthesis}
        solar: {buses: [pv], shares: null}
        wind:
          shares: null
          buses: [t1, t2, t3, t4, t5, t6, t7, t8, t9, t10, t11, t12, t13, t14, t15, t16,
                  t17, t18, t19, t20, t21, t22, t23, t24, t25, t26, t27, t28, t29, t30, t31, t32,
                  t33, t34, t35, t36, t37, t38, t39, t40, t41, t42, t43, t44, t45, t46, t47, t48]
  year:
    description: Every week of the weather, at a minimum synthesis load of 10 %.
    profiles: {weeks: all}
    players: {ra: {synthesis: {min_load: 0.1}}}
  invest:
    description: The chain's owners choose all eight capacities, under an intensity standard.
    markets: {carbon: {mechanism: intensity, intensity: 2.7}}
    players: &all_open
      rg: {wind: &open {open: true}, solar: *open, battery: *open}
      hp: {electrolyser: *open, battery: *open, tank: *open}
      ra: {synthesis: *open, tank: *open}
  open:
    description: The chain's owners choose all eight capacities, under the case's own policy.
    starting_point: true
    players: *all_open
  project:
    description: Does one plant pay? It is sized for a yearly output over the whole year, and sells at a fixed price.
    starting_point: true
    profiles: {weeks: all}
    markets:
      ammonia: {fixed_price: 2500 CNY}
      carbon: {mechanism: m1}
    players:
      rg: {wind: *open, solar: *open, battery: *open, grid: null}
      hp: {electrolyser: *open, battery: *open, tank: *open, pipelines: null}
      ra: {synthesis: *open, tank: *open, annual_output_t: 100000}
      ga: null
  regulator:
    description: A regulator sets the cap first, for the most welfare.
    players:
      regulator: {type: regulator}
