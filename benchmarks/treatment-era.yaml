title: The network of `simple`, with every part of the treatment era at work from the first step
extends: simple

entry: null
births: {fertility: [{where: {age: [15, 44]}, value: 0.11}]}
layers:
  main:
    protection: {use: 0.2, efficacy: 0.8}
    disclosure: {new_partners: 0.5, at_diagnosis: 0.7, use: 0.6}

clocks: null
viral_load: {acute: {}, late: {}}
cd4: spectrum
vertical_transmission: {table: spectrum, breastfeeding: {years: 1.5}}

care:
  initial: {diagnosed: 0.6, on_art: 0.7, suppressed: 0.8}
  testing: {rate: 0.2, window: 0.06, symptoms: 2}
  linkage: {at_once: 0.7, rate: 0.5}
  treatment:
    start: 2
    eligible_below: {2000: 350, 2005: 500, 2008: all}
    suppression: 0.85
    stop: 0.1
    restart: 0.5
  targets: {from: 2010, diagnosed: {2020: 0.95}, on_art: {2020: 0.95}, suppressed: {2020: 0.95}}

prep:
  indications: [{disclosed: true}, {where: {age: [15, 24]}, unprotected: true}]
  coverage: 0.3
  adherence: {high: {share: 0.6, efficacy: 0.95}, low: {weight: 1, efficacy: 0.3}}
  stop: 0.5
  long_acting: {share: 0.3, efficacy: 0.96, every: 0.5, stop: 0.2, half_life: 0.2}
  risk_compensation: {protection: 0.8}
