title: Plumley's middle projection, with 50% more men who have sex with men (Table 30)
extends: plumley-middle
parameters:
  msm_share_factor: 1.5
