"""One lasting layer between men and women, written plainly: an object a person, an edge a partnership.

Its programmes follow the life cycle in docs/interventions.md, and share no code with the engine's.
"""

from collections import defaultdict
from dataclasses import dataclass
from math import exp, inf, log, prod, sqrt
from random import Random

import networkx as nx

STEP = 1 / 12
RACES = ("a", "b")


@dataclass(frozen=True)
class InterventionSpec:
    """A programme. Its years count from the start of the run."""

    type: str
    coverage: float
    start: float = 0
    end: float = inf
    dropout: float = 0
    top_up: bool = True
    tests: float | None = None
    risk: float = 1
    susceptibility: float = 1
    infectiousness: float = 1
    progression: float = 1
    mortality: float = 1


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
    entrants: int = 0  # a step
    plans: tuple[InterventionSpec, ...] = ()


class Human:
    def __init__(self, model, sex, race):
        self.model, self.random = model, model.random
        self.sex, self.race = sex, race
        self.has_hiv, self.aids_at, self.dies_at = False, inf, inf
        self.has_aids, self.knows = False, False
        model.graph.add_node(self)

    def infect(self, when):
        rules = self.model.rules
        self.has_hiv, self.infected_at, self.aids_at = True, when, -inf
        while self.aids_at < 0:  # nobody has AIDS at the start
            self.aids_at = when + self.random.weibullvariate(rules.years_to_aids / sqrt(log(2)), 2)
        self.dies_at = self.aids_at + self.random.expovariate(rules.aids_death_rate)

    def factor(self, effect):
        factor = 1
        for each in self.model.programmes:
            if each.acts_on(self, effect):
                factor *= getattr(each.plan, effect)
        return factor

    def infectiousness(self):
        return self.factor("infectiousness")

    def factor_from(self, partner):
        either = prod(
            each.plan.risk
            for each in self.model.programmes
            if each.acts_on(self, "risk") or each.acts_on(partner, "risk")
        )
        return either * self.factor("susceptibility") * partner.infectiousness()

    def catches_hiv(self, sources):
        rules = self.model.rules
        risk = rules.risk_to_woman if self.sex == "female" else rules.risk_to_man
        return self.model.happens(rules.acts * risk * sum(map(self.factor_from, sources)))

    def is_spared(self, effect):
        """A factor on a hazard lets only that share of its events happen."""
        factor = self.factor(effect)
        return factor < 1 and self.random.random() > factor

    def fall_ill(self):
        rules, step_end = self.model.rules, self.model.now + STEP
        while not self.has_aids and self.aids_at < step_end:
            if self.is_spared("progression"):
                squared = (self.aids_at - self.infected_at) ** 2
                squared += self.random.expovariate(log(2)) * rules.years_to_aids**2
                self.aids_at = self.infected_at + sqrt(squared)
                self.dies_at = self.aids_at + self.random.expovariate(rules.aids_death_rate)
            else:
                self.has_aids, self.knows = True, True
                self.model.aids_cases += 1
        while self.dies_at < step_end and self.is_spared("mortality"):
            self.dies_at += self.random.expovariate(rules.aids_death_rate)

    def grow_older(self):
        model = self.model
        if self.has_hiv:
            self.fall_ill()
        if self.dies_at < model.now + STEP or model.happens(model.rules.death_rate):
            for programme in model.programmes:
                programme.lose(self)
            model.graph.remove_node(self)


class Programme:
    def __init__(self, model, plan):
        self.model, self.plan = model, plan
        self.members = {}  # a set that keeps its order, so that a seed repeats
        self.asked, self.reached, self.years_covered = set(), set(), 0.0

    def is_open(self):
        return self.plan.start < self.model.now + STEP / 2 < self.plan.end

    def may_join(self, people):
        if self.plan.type == "prep":
            return [person for person in people if not person.has_hiv]
        if self.plan.type == "art":
            return [person for person in people if person.knows]
        return list(people)

    def acts_on(self, person, effect):
        """One with tests waits for a diagnosis, except to protect."""
        return person in self.members and (
            person.knows or self.plan.tests is None or effect == "susceptibility"
        )

    def step(self):
        if not self.is_open():
            self.members = {}
            return
        model, plan = self.model, self.plan
        # A programme with tests keeps those whom it waits to diagnose. PrEP stops at the diagnosis.
        staying = self.may_join(self.members) if plan.tests is None else self.members
        staying = [person for person in staying if not (plan.type == "prep" and person.knows)]
        self.members = dict.fromkeys(person for person in staying if not model.happens(plan.dropout))
        if plan.tests:
            for person in self.members:
                if person.has_hiv and model.happens(plan.tests):
                    person.knows = True
        outside = [person for person in self.may_join(model.graph) if person not in self.members]
        wanted = plan.coverage * (len(outside) + len(self.members))
        # The newly eligible get their share first, and anyone may take the places left.
        self.welcome([person for person in outside if person not in self.asked])
        if plan.top_up:
            self.enrol(
                [person for person in outside if person not in self.members], wanted - len(self.members)
            )

    def welcome(self, newcomers):
        if self.is_open():
            newcomers = self.may_join(newcomers)
            self.asked.update(newcomers)
            self.enrol(newcomers, self.plan.coverage * len(newcomers))

    def enrol(self, people, places):
        random = self.model.random
        for person in random.sample(people, max(0, int(places + random.random()))):
            self.members[person] = None
            self.reached.add(person)
            if person.has_hiv and self.plan.tests is not None:
                person.knows = True

    def lose(self, person):
        """On average, those who die live half of their last step."""
        if person in self.members:
            del self.members[person]
            self.years_covered -= STEP / 2


class Twin:
    Person = Human

    def __init__(self, rules, seed):
        self.random = Random(seed)
        self.rules, self.graph, self.now = rules, nx.Graph(), 0.0
        self.infections, self.aids_cases = {"male": 0, "female": 0}, 0
        tests_first = sorted(rules.plans, key=lambda plan: plan.tests is None)
        self.programmes = [Programme(self, plan) for plan in tests_first]
        for race in RACES:
            for sex in self.infections:
                alike = [self.Person(self, sex, race) for _ in range(rules.people // 4)]
                for person in self.random.sample(alike, round(rules.prevalence * len(alike))):
                    person.infect(-self.random.random())
        self.form_partnerships()

    def happens(self, yearly_hazard):
        return self.random.random() > exp(-yearly_hazard * STEP)

    def entrant(self):
        return self.Person(self, self.random.choice(("male", "female")), self.random.choice(RACES))

    def exposed(self):
        """Return the partners with HIV of each uninfected person who has any."""
        sources = defaultdict(list)
        for person, partners in self.graph.adjacency():
            for partner in partners if person.has_hiv else ():
                if not partner.has_hiv:
                    sources[partner].append(person)
        return sources

    def step(self):
        for programme in self.programmes:
            programme.step()
        entrants = [self.entrant() for _ in range(self.rules.entrants)]
        for programme in self.programmes:
            programme.welcome(entrants)
            programme.years_covered += STEP * len(programme.members)
        for person in [person for person, sources in self.exposed().items() if person.catches_hiv(sources)]:
            person.infect(self.now + STEP / 2)
            self.infections[person.sex] += 1
        for person in list(self.graph):
            person.grow_older()
        self.now += STEP
        chance, draw = STEP / self.rules.duration, self.random.random
        men = [(man, partners) for man, partners in self.graph.adjacency() if man.sex == "male"]
        self.graph.remove_edges_from(
            [(man, woman) for man, women in men for woman in women if draw() < chance]
        )
        self.form_partnerships()

    def take_one(self, places):
        return places.pop(self.random.randrange(len(places)))

    def form_partnerships(self):
        """Fill free places at random until the mean degree is met."""
        men, women = [], {race: [] for race in RACES}
        all_men = ends = 0
        for person, partners in self.graph.adjacency():
            places = men if person.sex == "male" else women[person.race]
            places += [person] * (self.rules.max_partners - len(partners))
            all_men += places is men
            ends += len(partners)
        wanted = self.rules.degree * sqrt(all_men * (len(self.graph) - all_men))
        missing = round(wanted) - ends // 2
        while missing > 0:
            man = self.take_one(men)
            race = man.race if self.random.random() < self.rules.own_race else self.random.choice(RACES)
            if not self.graph.has_edge(man, woman := self.take_one(women[race])):
                self.graph.add_edge(man, woman, start=self.now)
                missing -= 1
