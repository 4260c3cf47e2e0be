title: Granich's test-and-treat model, with illustrative figures that are not the paper's
# The structure is that of Granich and others (2009), Lancet 373: 48, as macpan2's starter model `hiv` describes it.
# The paper's fitted values are not used, so this does not reproduce its results.
# Figures marked macpan2 are that model's illustrative ones. The rest are assumed.
#
# Test-and-treat begins in 2010. For the epidemic without it: --set parameters.tau=0
start: 1980
end: 2040
steps_per_year: 52  # ART that starts within a step acts from the next, which a monthly step would show
half_step_correction: true
agents: 100_000

parameters:                # rates are yearly
  beta: 0.02               # births, and not transmission; macpan2
  mu: 0.018                # deaths from other causes; macpan2
  lambda0: 0.36            # the transmission rate at a prevalence of 0; macpan2
  alpha: 7                 # transmission falls as exp(-alpha P^n), which levels prevalence near 16%
  n: 1                     # macpan2's 0.2 and 0.5 would take it to 88%
  rho: 0.36                # leaving each of four stages, untreated: about 11 years in all
  sigma_over_rho: 0.5      # on ART they are left at the rate sigma
  tau: {1980: 0, 2010: 1}  # testing, and so starting ART
  phi: 0.015               # stopping it; macpan2
  epsilon: 0.01            # infectiousness on it; macpan2

population: {size: 1_000_000, ages: [15, 49]}  # age and sex play no part
entry: {rate: $beta}
deaths: $mu

layers:
  everyone: {type: one-off, beta: $lambda0}
transmission:
  saturation: {alpha: $alpha, power: $n}

stages:
  - {name: chronic, stages: 3, rate: $rho}
  - {name: aids, rate: $rho}  # the model's fourth stage, here counted as AIDS

care:
  testing: {rate: $tau, symptoms: 0}
  treatment:
    start: 1000  # within a day of the test
    restart: $tau
    stop: $phi
    years_to_suppress: 0
    years_to_rebound: 0
    infectiousness: {full: $epsilon}
    progression: {full: $sigma_over_rho}

initial_infections: {prevalence: 0.01}
