title: Plumley's middle projection, with a third fewer heterosexuals (Table 33)
extends: plumley-middle
parameters:  # a third fewer adults, with as many as before in the groups at high risk
  population_factor: 0.666667
  msm_share_factor: 1.5
  pwid_share_factor: 1.5
