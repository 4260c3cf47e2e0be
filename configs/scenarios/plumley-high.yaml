title: Plumley's high projection, with no change in behaviour after 1988 (Table 16)
extends: plumley-middle
parameters:  # Table 15
  shared_injections: {1982: 55, 1983: 54, 1984: 53, 1985: 51, 1986: 48, 1987: 45, 1988: 40}
  msm_acts: {1982: 130, 1983: 105, 1984: 80, 1985: 55, 1986: 30, 1987: 20, 1988: 10}
  msmw_acts: {1982: 50, 1983: 35, 1984: 20, 1985: 15, 1986: 10, 1987: 7.5, 1988: 5}
  vaginal_acts: {1982: 50, 1986: 47.5, 1987: 45, 1988: 42.5}
  msm_knowledge: {1982: 0, 1987: 10%, 1988: 20%}
  pwid_knowledge: {1982: 0, 1987: 5%}
  heterosexual_knowledge: {1982: 0, 1987: 5%}
  msmw_avoided: {1982: 0, 1987: 5%, 1988: 10%}
  pwid_avoided: {1982: 0, 1987: 10%, 1988: 25%}
