title: Plumley's middle projection, with no partners who inject or are bisexual (Table 23)
extends: plumley-middle-no-iv-partners
parameters:
  msmw_avoided: {1982: 0, 1987: 5%, 1988: 10%, 1989: 100%}
