title: One monogamous layer between men and women, for first steps and benchmarks
# Every figure is assumed, except where a source is named.
start: 2000
end: 2020
steps_per_year: 12
agents: 100_000

population:
  size: 1_000_000
  ages: [0, 59]
entry: {age: 0, rate: 0.025}  # 25 births a year for each 1,000 people
deaths: 0.015

layers:
  main:
    type: lasting
    where: {age: [15, 119]}
    degree: 0.62
    degree_over: everyone  # children count in the mean
    max_partners: 1
    duration: 2
    acts: {vaginal: 80}

transmission:
  per_act:
    vaginal: {receptive: 0.0030, insertive: 0.0038}  # low-income countries: Boily and others 2009

clocks:
  aids: {type: weibull, median: 9.8, shape: 2.1}  # median: San Francisco cohorts
  death: {type: weibull, median: 1, shape: 1}

initial_infections:
  prevalence: 0.05
  years_infected: [0.2, 0.2, 0.2, 0.2, 0.2]
