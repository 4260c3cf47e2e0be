title: Plumley's middle projection, with population growth 50% faster (Table 34)
extends: plumley-middle
entry:  # growth of 2.025% in 1983 and 1984, then 1984's increment each year
  rate: {1982: 0, 1983: 0.02025, 1984: 0.0206600625}
