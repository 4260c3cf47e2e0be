title: Plumley's middle projection, with a third fewer people who inject drugs (Table 32)
extends: plumley-middle
parameters:
  pwid_share_factor: 0.666667
