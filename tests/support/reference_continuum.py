"""The plain model with viral load, CD4 stages and the care continuum.

In each step a person may be infected, then their disease goes on, and then their care. Within the last two,
events follow one another in continuous time.
"""

from dataclasses import dataclass
from math import inf

from reference_model import STEP, Human, Rules, Twin

CD4_STAGES = (500, 350, 200, 0)
AIDS_STAGE = 3


@dataclass(frozen=True)
class CareRules(Rules):
    """Rates are yearly hazards. A tuple has a value for each CD4 stage, unless it says otherwise."""

    set_point: tuple = (4.5, 0.6)  # the mean, for which risks are stated, and the standard deviation
    per_log10: float = 2.0
    progression: tuple = (1.2, 1.2, 0.9, 0)
    mortality: tuple = (0, 0, 0.1, 0.8)
    testing: float = 2.5
    never: float = 0.15
    symptoms: float = 2.0
    window: float = 0.2
    linked_at_once: float = 0.5
    linkage: float = 2.0
    start: float = 4.0
    eligible_below: float = 500
    all_eligible_after: int = 1  # years
    suppression: float = 0.8
    failure: float = 0.3
    resuppression: float = 0.6
    stop: float = 0.6
    restart: float = 1.2
    years_to_suppress: float = 0.25
    years_to_rebound: float = 0.15
    load: tuple = (3.5, 1.5)  # with a partial response, and with a full one
    pace: tuple = (0.5, 0.1)  # likewise
    early_mortality_on_art: tuple = (0.1, 0.2, 0.4, 0.8)  # in the first half-year
    later_mortality_on_art: tuple = (0.05, 0.1, 0.15, 0.3)


class Patient(Human):
    care = None

    def infect(self, when):
        rules, random = self.model.rules, self.random
        self.has_hiv, self.infected_at, self.care = True, when, "undiagnosed"
        self.set_point = random.gauss(*rules.set_point)
        self.takes_tests = random.random() >= rules.never
        self.responds_on_starting = random.random() < rules.suppression
        self.responds, self.control, self.cd4 = False, 0.0, 0
        while when < 0:  # nobody has AIDS at the start
            self.cd4 = 0
            if self.survives(-when) and self.cd4 < AIDS_STAGE:
                break

    def first_of(self, hazards):
        """Competing risks: return the wait for the first of these events, and which it is."""
        waits = [(self.random.expovariate(hazard), event) for event, hazard in hazards.items() if hazard]
        return min(waits, default=(inf, None))

    def infectiousness(self):
        """Return the factor of their viral load, at the middle of the step."""
        rules = self.model.rules
        fall = self.control_after(STEP / 2) * max(self.set_point - rules.load[self.responds], 0)
        return rules.per_log10 ** (self.set_point - fall - rules.set_point[0])

    def control_after(self, years):
        """Return how far ART will have taken effect, from 0 to 1."""
        if self.care == "on ART":
            return min(self.control + years / self.model.rules.years_to_suppress, 1)
        return max(self.control - years / self.model.rules.years_to_rebound, 0)

    def is_suppressed(self):
        return self.care == "on ART" and self.responds and self.control == 1

    def hazards_of_disease(self):
        rules = self.model.rules
        if self.care != "on ART":
            return {"decline": rules.progression[self.cd4], "death": rules.mortality[self.cd4]}
        is_early = self.model.now + STEP / 2 - self.started_at < 0.5
        mortality = rules.early_mortality_on_art if is_early else rules.later_mortality_on_art
        decline = rules.progression[self.cd4] * rules.pace[self.responds]
        return {"decline": decline, "death": mortality[self.cd4_at_start]}

    def survives(self, years):
        while True:
            wait, event = self.first_of(self.hazards_of_disease())
            if (years := years - wait) < 0:
                return True
            if event == "death":
                return False
            self.cd4 += 1

    def hazards_of_care(self):
        """Return the hazard of each state to which they could move, and of a change in their response."""
        rules = self.model.rules
        match self.care:
            case "undiagnosed":
                hazard = rules.testing * self.takes_tests + rules.symptoms * self.has_aids
                return {
                    "diagnosed": hazard * (1 - rules.linked_at_once),
                    "linked": hazard * rules.linked_at_once,
                }
            case "diagnosed":
                return {"linked": rules.linkage}
            case "linked":
                is_for_all = self.model.now + STEP / 2 > rules.all_eligible_after
                return {"on ART": rules.start * (is_for_all or CD4_STAGES[self.cd4] < rules.eligible_below)}
            case "on ART":
                return {
                    "stopped": rules.stop,
                    "response": rules.failure if self.responds else rules.resuppression,
                }
            case "stopped":
                return {"on ART": rules.restart}

    def go_through_care(self):
        step_end = self.model.now + STEP
        years = min(STEP, step_end - self.infected_at - self.model.rules.window)
        while years > 0:
            wait, event = self.first_of(self.hazards_of_care())
            self.control = self.control_after(min(wait, years))
            if (years := years - wait) < 0:
                break
            if event == "response":
                self.responds = not self.responds
                continue
            self.model.diagnoses += self.care == "undiagnosed"
            self.care = event
            if event == "on ART":
                self.started_at, self.cd4_at_start, self.responds = (
                    step_end,
                    self.cd4,
                    self.responds_on_starting,
                )

    def fall_ill(self):
        model = self.model
        is_alive = self.survives(min(STEP, model.now + STEP - self.infected_at))
        if not self.has_aids and (self.cd4 == AIDS_STAGE or not is_alive):
            self.has_aids = True
            model.aids_cases += 1
        if not is_alive:
            self.dies_at = model.now
            model.aids_deaths += 1

    def grow_older(self):
        super().grow_older()
        if self.has_hiv and self in self.model.graph:
            self.model.years_on_art += STEP * (self.care == "on ART")
            self.go_through_care()


class TwinWithCare(Twin):
    Person = Patient
    diagnoses = aids_deaths = years_on_art = 0
