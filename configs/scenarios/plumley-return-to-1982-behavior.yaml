title: Plumley's projection with the behaviour of 1982 again from 1989 (Table 27)
extends: plumley-middle
parameters:
  shared_injections: {1982: 55, 1983: 54, 1984: 53, 1985: 51, 1986: 48, 1987: 45, 1988: 40, 1989: 55}
  msm_acts: {1982: 130, 1983: 105, 1984: 80, 1985: 55, 1986: 30, 1987: 20, 1988: 10, 1989: 130}
  msmw_acts: {1982: 50, 1983: 35, 1984: 20, 1985: 15, 1986: 10, 1987: 7.5, 1988: 5, 1989: 50}
  vaginal_acts: {1982: 50, 1986: 47.5, 1987: 45, 1988: 42.5, 1989: 50}
  # Fitted: knowledge and avoidance end too, but people with AIDS still infect nobody.
  msm_knowledge: {1982: 0, 1987: 10%, 1988: 20%, 1989: 0}
  pwid_knowledge: {1982: 0, 1987: 5%, 1989: 0}
  heterosexual_knowledge: {1982: 0, 1987: 5%, 1989: 0}
  msmw_avoided: {1982: 0, 1987: 5%, 1988: 10%, 1989: 0}
  pwid_avoided: {1982: 0, 1987: 10%, 1988: 25%, 1989: 0}
