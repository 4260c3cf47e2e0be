title: Plumley's middle projection for the United States, under his own assumptions
# Tables are those of Plumley's paper. "Fitted" marks what he did not print, and we found from his results.
start: 1981
end: 2030
steps_per_year: 1
fitted_steps_per_year: 1  # his convention, bias and all
aggregate_model: cohort
agents: 5_000_000

parameters:
  # Unprotected acts a year for each person: Table 12 to 1988, then Table 15.
  shared_injections: {1982: 55, 1983: 54, 1984: 53, 1985: 51, 1986: 48, 1987: 45, 1988: 40,
                      1989: 35, 1990: 30, 1991: 25, 1992: 20}
  msm_acts: {1982: 130, 1983: 105, 1984: 80, 1985: 55, 1986: 30, 1987: 20, 1988: 10, 1989: 5}
  msmw_acts: {1982: 50, 1983: 35, 1984: 20, 1985: 15, 1986: 10, 1987: 7.5, 1988: 5, 1989: 2.5}
  vaginal_acts: {1982: 50, 1986: 47.5, 1987: 45, 1988: 42.5, 1989: 40}
  heterosexual_anal_acts: 0.5
  # The share of partners with HIV who know it and abstain: Table 15. 1987 is fitted.
  msm_knowledge: {1982: 0, 1987: 10%, 1988: 20%, 1989: 30%, 1990: 40%, 1991: 50%}
  pwid_knowledge: {1982: 0, 1987: 5%, 1989: 7.5%, 1990: 10%, 1991: 15%, 1992: 20%}
  heterosexual_knowledge: {1982: 0, 1987: 5%, 1989: 7.5%, 1990: 10%, 1991: 15%, 1992: 20%}
  # The share of partners from each group whom heterosexuals refuse: Table 15. 1987 is fitted.
  msmw_avoided: {1982: 0, 1987: 5%, 1988: 10%, 1989: 20%, 1990: 25%}
  pwid_avoided: {1982: 0, 1987: 10%, 1988: 25%, 1989: 50%, 1990: 75%}
  same_race: 1  # races never mix
  # Factors that his tests of sensitivity change: Tables 28-33.
  first_infections_factor: 1
  population_factor: 1
  msm_share_factor: 1
  pwid_share_factor: 1
  heterosexuals_avoid:
    - {who: {hiv: [undiagnosed, diagnosed]}, share: $heterosexual_knowledge}
    - {who: {group: pwid}, share: $pwid_avoided}
  # Other partners replace those refused above. Acts refused with msmw are lost instead: this rule is fitted.
  acts_lost: {use: [{where: {group: msmw}, value: $msmw_avoided}], efficacy: 1}

races: [white, black, other]  # other includes Hispanic
# Table 9. For lack of data he split each group by race in proportion to AIDS cases.
# These shares are a modelling device, and say nothing about behaviour by race.
groups:
  msm:
    - {where: {sex: male, race: white}, value: 2.67%}
    - {where: {sex: male, race: black}, value: 4.11%}
    - {where: {sex: male, race: other}, value: 4.15%}
    - {times: $msm_share_factor}
  msmw:
    - {where: {sex: male, race: white}, value: 1.65%}
    - {where: {sex: male, race: black}, value: 6.55%}
    - {where: {sex: male, race: other}, value: 3.96%}
    - {times: $msm_share_factor}
  pwid:
    - {where: {sex: male, race: white}, value: 0.23%}
    - {where: {sex: male, race: black}, value: 3.96%}
    - {where: {sex: male, race: other}, value: 3.22%}
    - {where: {sex: female, race: white}, value: 0.06%}
    - {where: {sex: female, race: black}, value: 1.27%}
    - {where: {sex: female, race: other}, value: 0.52%}
    - {times: $pwid_share_factor}
  heterosexual: rest
  wsw:
    - {where: {sex: female}, value: 1%}

population:
  size:  # his adults of 1982. Age plays no part
    - {where: {race: white, sex: male}, value: 69_163_000}
    - {where: {race: white, sex: female}, value: 75_197_000}
    - {where: {race: black, sex: male}, value: 9_006_000}
    - {where: {race: black, sex: female}, value: 9_792_000}
    - {where: {race: other, sex: male}, value: 6_797_000}
    - {where: {race: other, sex: female}, value: 7_390_000}
    - {times: $population_factor}
entry:  # growth of 1.35% in 1983 and 1984, then 1984's increment each year. Nobody dies but of AIDS
  of: starting
  rate: {1982: 0, 1983: 0.0135, 1984: 0.01368225}

# Each act has a fresh partner, and only the second side of each pair is exposed.
layers:
  between-men:
    type: one-off
    one_way: true
    pairs:
      men: {among: {group: [msm, msmw]}}
    rate:
      - {where: {group: msm}, value: $msm_acts}
      - {where: {group: msmw}, value: $msmw_acts}
    acts: anal
    mixing: {race: $same_race}
    avoid:
      - {who: {hiv: [undiagnosed, diagnosed]}, share: $msm_knowledge}
  needles:
    type: one-off
    route: needle
    one_way: true
    where: {group: pwid}
    rate: $shared_injections
    acts: injection
    mixing: {race: $same_race}
    avoid:
      - {who: {hiv: [undiagnosed, diagnosed]}, share: $pwid_knowledge}
  vaginal:
    type: one-off
    one_way: true
    pairs:
      to-men:
        between: [{sex: female, group: [heterosexual, pwid]}, {sex: male, group: heterosexual}]
      to-women:
        between: [{sex: male, group: [heterosexual, msmw, pwid]}, {sex: female, group: heterosexual}]
    rate: $vaginal_acts
    acts: vaginal
    mixing: {race: $same_race}
    avoid: $heterosexuals_avoid
    protection: $acts_lost
  heterosexual-anal:
    type: one-off
    one_way: true
    pairs:
      to-women:
        between: [{sex: male, group: [heterosexual, msmw, pwid]}, {sex: female, group: heterosexual}]
    rate: $heterosexual_anal_acts
    acts: anal
    mixing: {race: $same_race}
    avoid: $heterosexuals_avoid
    protection: $acts_lost

transmission:
  per_act: {anal: 0.01, injection: 0.015, vaginal: 0.00125}  # his text
  aids: {1982: 1, 1987: 0}  # from 1987, people with AIDS infect nobody

clocks:
  aids:  # Table 1. Nobody develops AIDS in the year of infection, and 8% never do
    - type: table
      starts: end
      shares: [0.3%, 1.2%, 2.6%, 4.3%, 6.2%, 8.6%, 10.4%, 10.0%, 8.4%, 7.2%,
               6.1%, 5.2%, 4.5%, 3.7%, 3.2%, 2.7%, 2.3%, 2.0%, 1.7%, 1.4%]
    - type: table
      from: 2001  # fitted: his later runs stop the table at 18 years
      starts: end
      shares: [0.3%, 1.2%, 2.6%, 4.3%, 6.2%, 8.6%, 10.4%, 10.0%, 8.4%, 7.2%,
               6.1%, 5.2%, 4.5%, 3.7%, 3.2%, 2.7%, 2.3%, 2.0%]
  death:  # Table 2. The first 30% die in the year of diagnosis
    type: table
    starts: start
    shares: [30%, 30%, 15%, 7%, 5%, 4%, 3%, 3%, 2%, 1%]

initial_infections:
  count:
    - {csv: tables/us_infections_1981.csv}  # Table 10
    - {times: $first_infections_factor}
  years_infected: [0, 70%, 20%, 7%, 2%, 1%]  # Table 11. Fitted: each cohort is a year further along
  conditional: false

observed:
  new_aids_cases: {csv: tables/us_aids_cases.csv}  # Table 8
