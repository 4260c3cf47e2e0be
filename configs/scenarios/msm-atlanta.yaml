title: PrEP for men who have sex with men in Atlanta, as modelled by Jenness and others (2016)
# J Infect Dis 214:1800. The inputs are those stored with the authors' runs, with 52 weeks to the year, and none is
# fitted here. docs/papers/jenness.md has the arithmetic, the results and the departures from their model.
# Their ten years have no dates; here they are 2016-2025.
start: 2015
end: 2025
burn_in: 50
steps_per_year: 52
fitted_steps_per_year: 52  # their step
agents: 25_000  # more than their men, so that one run says more

parameters:
  coverage: 0  # the share on PrEP, of the men listed as indicated. Their base case is 0.4
  high_adherence: 0.619  # the share of users who adhere well

traits:
  role: {insertive: 0.235, receptive: 0.2745, versatile: rest}
  risk: [first, second, third, fourth, fifth]  # lifelong fifths, for one-time contacts
  ccr5: {homozygous: 0.0105, heterozygous: 0.105, other: rest}

population:
  size: [{where: {sex: male}, value: 10_883}]  # their size after the burn-in
  ages: [18, 39]
entry: {age: 18, count: 520}
deaths:  # the mean of their two races, who differ in nothing else
  - {where: {age: [18, 24]}, value: 0.00131}
  - {where: {age: [25, 34]}, value: 0.00179}
  - {where: {age: [35, 39]}, value: 0.00281}
  - {where: {age: [40, 119]}, value: 1000}  # everyone leaves at 40

# Acts are their weekly means times their factor of 1.3231. In 49% of two versatile men's acts, both take both roles.
# Their networks ignore role, but for the pairs that cannot form. So versatile men, whom anyone suits, have more
# partners: `python benchmarks/msm_atlanta.py --inputs` derives the figures by role, and the age gaps' `sd`.
# Diagnosis adds -0.67 to the log odds of no condom, and disclosure a further -0.85.
layers:
  main:
    type: lasting
    pairs: &pairs
      insertive-other: {between: [{role: insertive}, {role: [receptive, versatile]}]}
      versatile-receptive: {between: [{role: versatile}, {role: receptive}]}
      versatile: {among: {role: versatile}, acts: {anal: 54.04, flip: 51.92}}
    degree:  # 0.288 over all
      - {where: {role: insertive}, value: 0.2665}
      - {where: {role: receptive}, value: 0.2551}
      - {where: {role: versatile}, value: 0.3167}
    max_partners: 1
    duration: 1.1182  # 58.145 weeks
    age_gap: {sd: 8.0}
    acts: {anal: 105.96}
    protection:
      use: [{value: 0.21}, {where: {hiv: [diagnosed, aids]}, value: 0.3419}]
      efficacy: 0.75
    disclosure: {new_partners: 0.787, at_diagnosis: 1, use: 0.5486}
  casual:
    type: lasting
    pairs:
      <<: *pairs
      versatile: {among: {role: versatile}, acts: {anal: 33.57, flip: 32.25}}
    degree_shares:  # with 0, 1 and 2 partners; a mean of 0.4045 over all
      - {where: {role: insertive, main_partners: 0}, value: [0.694, 0.221, 0.085]}
      - {where: {role: insertive, main_partners: 1}, value: [0.795, 0.148, 0.057]}
      - {where: {role: receptive, main_partners: 0}, value: [0.708, 0.214, 0.078]}
      - {where: {role: receptive, main_partners: 1}, value: [0.806, 0.1425, 0.0515]}
      - {where: {role: versatile, main_partners: 0}, value: [0.615, 0.256, 0.129]}
      - {where: {role: versatile, main_partners: 1}, value: [0.732, 0.179, 0.089]}
    duration: 0.4566  # 23.745 weeks
    age_gap: {sd: 13.5}
    acts: {anal: 65.82}
    protection:
      use: [{value: 0.26}, {where: {hiv: [diagnosed, aids]}, value: 0.4071}]
      always: 0.216
      habit_of: person
      efficacy: 0.75
    disclosure: {new_partners: 0.6775, at_diagnosis: 1, use: 0.6163}
  one-time:
    type: one-off
    pairs:
      <<: *pairs
      versatile: {among: {role: versatile}, acts: {anal: 0.51, flip: 0.49}}
    rate:  # 3.52 contacts a year over all
      - {where: {main_partners: 0, casual_partners: 0}, value: 3.383}
      - {where: {main_partners: 0, casual_partners: 1}, value: 4.545}
      - {where: {main_partners: 0, casual_partners: 2}, value: 4.461}
      - {where: {main_partners: 1, casual_partners: 0}, value: 2.923}
      - {where: {main_partners: 1, casual_partners: [1, 2]}, value: 2.869}
      - {where: {risk: first}, times: 0}
      - {where: {risk: second}, times: 0.1038}
      - {where: {risk: third}, times: 0.584}  # the remainder, as in their model
      - {where: {risk: fourth}, times: 1.0539}
      - {where: {risk: fifth}, times: 3.2583}
      - {where: {role: insertive}, times: 0.880}
      - {where: {role: receptive}, times: 0.834}
      - {where: {role: versatile}, times: 1.150}
    age_gap: {sd: 10.9}
    acts: anal
    acts_per_contact: 1.3231
    protection:
      use: [{value: 0.27}, {where: {hiv: [diagnosed, aids]}, value: 0.4195}]
      always: 0.326
      habit_of: person
      efficacy: 0.75
    disclosure: {new_partners: 0.568, use: 0.6284}

transmission:
  per_act:
    anal: {receptive: 0.008938, insertive: 0.001562}  # 0.003379, times 0.4 for the 89.6% who are circumcised
    flip: 0.0105  # their sum
  susceptibility:
    - {where: {ccr5: heterozygous}, value: 0.3}
    - {where: {ccr5: homozygous}, value: 0}

viral_load:
  set_point: 4.5
  infectiousness: {per_log10: 2.45, at: 4.5}
  acute: {peak: 6.886, rise: 0.11538, fall: 0.11538, times: 6}  # 6 weeks each
  late: {peak: 7, years: 2}
clocks:
  aids: {type: fixed, years: 10}
  death: {type: fixed, years: 2}

care:
  testing: {every: 0.84615, never: 0.0645, window: 0.05769, symptoms: 0}  # 44 weeks; 3 weeks
  treatment:  # A weekly chance p is the hazard -52 ln(1 - p). AIDS runs its course untreated.
    start: [{value: 6.031}, {where: {hiv: aids}, value: 0}]
    stop: [{value: 0.4518}, {where: {hiv: aids}, value: 1000}]
    restart: [{value: 0.0929}, {where: {hiv: aids}, value: 0}]
    suppression: 0.6328  # 59.2% of men, among the 93.55% who test
    viral_load: {full: 1.5, partial: 3.5}
    years_to_suppress: 0.174  # the mean of 12 weeks for full suppression and 4 for partial
    years_to_rebound: 0.174
    progression: {full: 0, partial: 0.66667}  # 780 weeks on treatment count as 520 off it

prep:
  start: 2016
  coverage: $coverage
  waiting_list: true
  within: 0.5
  test_every: 0.25
  indications:
    - {layers: main, where: {casual_partners: 0}, unprotected: true, partner_untested: 0.4945}  # their B: 180 days
    - {layers: [casual, one-time], unprotected: true}  # D
    - {layers: [main, casual], disclosed: true}  # E
  adherence:
    none: {weight: 0.211, efficacy: 0}
    low: {weight: 0.07, efficacy: 0.31}
    medium: {weight: 0.1, efficacy: 0.81}
    high: {share: $high_adherence, efficacy: 0.95}

initial_infections:  # when the burn-in begins
  prevalence: 0.253
  years_infected: [0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1]  # assumed
