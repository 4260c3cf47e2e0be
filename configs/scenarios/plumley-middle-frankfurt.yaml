title: Plumley's middle projection, with the Frankfurt study's faster progression (Table 28)
extends: plumley-middle
parameters:
  first_infections_factor: 0.519  # fitted, by his rule: the same cases to 1988 as in the middle projection
clocks:
  aids:  # Table 1
    type: table
    starts: end
    shares: [0.2%, 2.5%, 9.7%, 11.3%, 9.7%, 8.2%, 7.3%, 6.6%, 5.9%, 5.2%,
             4.6%, 4.1%, 3.5%, 3.1%, 2.7%, 2.3%, 1.9%, 1.7%, 1.5%, 1.2%]
