# Viral load, CD4 stages, the continuum and PrEP, all at once.
extends: simple
end: 2004
agents: 3000
seed: 1
clocks: null
entry: null
births: {fertility: [{where: {age: [15, 44]}, value: 0.11}]}
layers:
  main:
    protection: {use: 0.2, efficacy: 0.8}
    disclosure: {new_partners: 0.5, at_diagnosis: 0.7, use: 0.6}
  casual: {type: one-off, where: {age: [15, 49]}, rate: 2, acts: vaginal, protection: {use: 0.4, efficacy: 0.8}}
viral_load: {acute: {}, late: {}}
cd4: spectrum
vertical_transmission: {table: spectrum, breastfeeding: {years: 1.5}}
initial_infections: {prevalence: [{where: {age: [15, 59]}, value: 0.25}]}
care:
  testing: {rate: 0.4, window: 0.06, symptoms: 2}
  linkage: {at_once: 0.7, rate: 0.5}
  treatment: {start: 2, suppression: 0.8, stop: 0.3, restart: 0.5}
  targets: {from: 2003, diagnosed: {2004: 0.9}, on_art: {2004: 0.8}, suppressed: {2004: 0.7}}
prep:
  start: 2001
  coverage: 0.3
  indications: [{layers: casual, unprotected: true}, {layers: main, disclosed: true}]
  adherence: {high: {share: 0.6, efficacy: 0.95}, low: {weight: 1, efficacy: 0.3}}
  stop: 0.5
  long_acting: {share: 0.3, efficacy: 0.96, every: 0.5, stop: 0.2, half_life: 0.2}
  risk_compensation: {protection: 0.8}
