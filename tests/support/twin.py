"""One lasting layer between men and women, written plainly: an object a person, an edge a partnership."""

from dataclasses import dataclass
from math import exp, inf, log, sqrt

import mesa
import networkx as nx

STEP = 1 / 12
RACES = ("a", "b")


@dataclass(frozen=True)
class Rules:
    degree: float
    max_partners: int
    people: int = 3000
    years: int = 4
    duration: float = 1.0
    own_race: float = 0.6
    acts: float = 50
    risk_to_woman: float = 0.012
    risk_to_man: float = 0.005
    prevalence: float = 0.25
    years_to_aids: float = 5.0  # the median of a Weibull distribution of shape 2
    aids_death_rate: float = 0.7
    death_rate: float = 0.05


class Human(mesa.Agent):
    def __init__(self, model, sex, race):
        super().__init__(model)
        self.sex, self.race = sex, race
        self.has_hiv, self.aids_at, self.dies_at = False, inf, inf
        model.graph.add_node(self)

    def infect(self, when):
        rules = self.model.rules
        self.has_hiv, self.aids_at = True, -inf
        while self.aids_at < 0:  # nobody has AIDS at the start
            self.aids_at = when + self.random.weibullvariate(rules.years_to_aids / sqrt(log(2)), 2)
        self.dies_at = self.aids_at + self.random.expovariate(rules.aids_death_rate)

    def catches_hiv(self):
        rules = self.model.rules
        risk = rules.risk_to_woman if self.sex == "female" else rules.risk_to_man
        partners_with_hiv = sum(partner.has_hiv for partner in self.model.graph[self])
        return self.model.happens(rules.acts * risk * partners_with_hiv)

    def grow_older(self):
        model = self.model
        model.aids_cases += model.now <= self.aids_at < model.now + STEP
        if self.dies_at < model.now + STEP or model.happens(model.rules.death_rate):
            model.graph.remove_node(self)
            self.remove()


class Twin(mesa.Model):
    def __init__(self, rules, seed):
        super().__init__(rng=seed)
        self.rules, self.graph, self.now = rules, nx.Graph(), 0.0
        self.infections, self.aids_cases = {"male": 0, "female": 0}, 0
        for race in RACES:
            for sex in self.infections:
                alike = [Human(self, sex, race) for _ in range(rules.people // 4)]
                for person in self.random.sample(alike, round(rules.prevalence * len(alike))):
                    person.infect(-self.random.random())
        self.form_partnerships()

    def happens(self, yearly_hazard):
        return self.random.random() > exp(-yearly_hazard * STEP)

    def step(self):
        for person in [person for person in self.graph if not person.has_hiv and person.catches_hiv()]:
            person.infect(self.now + STEP / 2)
            self.infections[person.sex] += 1
        self.agents.do("grow_older")
        self.now += STEP
        ending = [edge for edge in self.graph.edges if self.random.random() < STEP / self.rules.duration]
        self.graph.remove_edges_from(ending)
        self.form_partnerships()

    def form_partnerships(self):
        """Fill free places at random until the mean degree is met."""
        men, women = [], {race: [] for race in RACES}
        for person, partners in self.graph.degree:
            places = men if person.sex == "male" else women[person.race]
            places += [person] * (self.rules.max_partners - partners)
        for places in (men, *women.values()):
            self.random.shuffle(places)
        all_men = sum(person.sex == "male" for person in self.graph)
        wanted = self.rules.degree * sqrt(all_men * (len(self.graph) - all_men))
        missing = round(wanted) - self.graph.number_of_edges()
        while missing > 0:
            man = men.pop()
            race = man.race if self.random.random() < self.rules.own_race else self.random.choice(RACES)
            if not self.graph.has_edge(man, woman := women[race].pop()):
                self.graph.add_edge(man, woman, start=self.now)
                missing -= 1
