title: Every feature, in Côte d'Ivoire
start: 2000
end: 2003
steps_per_year: 4
agents: 2_000
seed: 3
parameters:
  adults: {age: [15, 64]}
  own_kind: 0.6
races: {north: 0.6, south: rest}
groups:
  pwid:
    - {where: {sex: male}, value: 20%}
    - {where: {sex: female}, value: 10%}
  general: rest
traits:
  activity: [low, high]
population:
  size: 1_000_000
  ages: [0, 69]
entry: {age: 15, rate: 0.02}
births:
  fertility:
    - {where: {age: [15, 44]}, value: 0.15}
  inherit: [race]
deaths:
  - {value: 1e-2}
  - {where: {group: pwid}, times: 3}
moves:
  - {where: {group: pwid}, to: {group: general}, rate: {2001: 0.1, 2002: 0.2}}
layers:
  main:
    type: lasting
    where: $adults
    degree: 0.6
    max_partners: 1
    duration: 3
    mixing: {race: $own_kind}
    age_gap: {mean: 2, sd: 4}
    acts: {vaginal: 60}
    protection: {use: {linear: {2001: 0, 2003: 0.5}}, efficacy: 0.8}
  sharing:
    type: lasting
    route: needle
    where: {group: pwid, age: [15, 64]}
    degree: 1.2
    max_partners: 4
    duration: 1
    mixing:
      activity: {low: {low: 0.7, high: 0.3}, high: {low: 0.3, high: 0.7}}
    acts: {injection: 20}
  casual:
    type: one-off
    where: $adults
    pairs:
      couples: {between: [{sex: male}, {sex: female}]}
      men: {among: {sex: male}, weight: 0.1}
    rate:
      - {where: {activity: high}, value: 10}
    avoid:
      - {who: {group: pwid}, by: {group: general}, share: 0.5}
    acts: vaginal
  club:
    type: graph
    edges: [[1, 2], [2, 3], [3, 1]]
    nodes:
      - {where: {sex: female}, names: [1, 2]}
    acts: {injection: 5}
transmission:
  per_act:
    vaginal: {receptive: 0.01, insertive: 0.005}
    injection: 0.02
  acute: {years: 0.25, times: 5}
  late: {years: 0.5, times: 3}
  aids: 0.5
  infectiousness:
    - {where: {hiv: diagnosed}, value: 0.5}
  mother_to_child: 0.3
awareness: {2001: 0.1, 2002: 0.4}
clocks:
  aids:
    - {type: weibull, median: 4, shape: 2}
    - {type: hazards, hazards: [0.3, 0.6], where: {age: [0, 4]}, never: 0.1}
    - {type: gamma, median: 6, shape: 3, from: 2002, where: {race: south}}
    - {type: lognormal, median: 5, sigma: 0.5, cohorts_from: 2003}
  death: {type: table, shares: [0.5, 0.3, 0.2]}
initial_infections:
  prevalence: 0.1
  years_infected: [0.5, 0.3, 0.2]
outside:
  blood: {rate: 0.002}
  imports: {where: $adults, count: 3_000}
observed:
  new_aids_cases: {2001: 9_000, 2002: 15_000}
