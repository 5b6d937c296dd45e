# A project in US dollars. Every figure here is our assumption, to be replaced with your own.
currency: USD
exchange_rate: 7.2  # CNY to the dollar. It only converts the defaults of what you leave out

markets:
  ammonia: {fixed_price: 800}  # a tonne, at the gate

finance:
  discount_rate: 0.07  # real
  upkeep: 0.02  # of the capital cost, a year
  project_years: 25
  build_years: 2
  income_tax: 0.21

players:
  rg:  # the generator
    wind: {capital_cost: 1400, life_years: 25}  # a kW
    solar: {capital_cost: 900, life_years: 25}  # a kW of DC
    battery: {capital_cost: 250, life_years: 15}  # a kWh
  hp:  # the hydrogen producer. The other two own the stores
    electrolyser: {capital_cost: 1200, life_years: 25, stack_share: 0.35, stack_life_years: 10}  # a kW
    battery: null
    tank: null
  ra:  # the ammonia producer
    annual_output_t: 200000
    synthesis: {capital_cost: 7.0e6, life_years: 25, min_load: 0.2}  # a t/h, with air separation
    tank: {capital_cost: 50, life_years: 25}  # a Nm3 of hydrogen
    backup_power_price: null  # no outside power
