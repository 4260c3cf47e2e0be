"""Spectrum's adult model, written plainly from its published description, on a file's own inputs."""

import numpy as np

from hivmix.files.beers import single_ages

DT = 0.1
FEET = np.array([500, 350, 250, 200, 100, 50, 0])
BAND = np.searchsorted([25, 35, 45], np.arange(81), side="right")
ADULT = np.arange(81) >= 15
MEASURES = ["population", "living_with_hiv", "new_infections", "aids_deaths", "on_art"]


def adult_stages(children):
    """Turn [sex, 6 child stages] into [sex, 7 stages]."""
    fifth, sixth = children[:, 4:5] * [0.6666, 0.3334], children[:, 5:] * [0.35, 0.21, 0.44]
    return np.hstack([children[:, :3].sum(axis=1, keepdims=True), children[:, 3:4], fifth, sixth])


def eligible_shares(c, t):
    """Return them by sex, age and stage."""
    is_on = (c.special[:, 0] == 1) & (c.special[:, 2] <= c.years[t])
    shares = np.full((2, 81, 7), c.special[1:, 1] @ is_on[1:] / 100)
    if is_on[0]:
        shares[1, 15:50] += np.repeat(c.asfr[:, t] / c.asfr[:, t].sum() * c.tfr[t] / 5, 5)[:, None]
    shares[..., max(c.threshold[t], 250) > FEET] = 1
    return shares


def wanted_on_art(c, sex, t, k, treated, need):
    """Return the number after step k, from 1 to 10."""
    if c.version < 6.2:
        t, k = (t - 1, k + 5) if k <= 5 else (t, k - 5)
    if t == 0:
        return 0
    numbers = c.art[sex] + (0 if c.reallocated is None else c.reallocated[sex])
    numbers = numbers * (c.art_factor[sex] if c.factor_flag else 1)
    was, now = c.is_percent[sex, t - 1 : t + 1]
    ends = np.where(c.is_percent[sex], c.art[sex] / 100 * need, numbers)[t - 1 : t + 1]
    return ends[0] + (ends[1] - ends[0]) * k / 10 if was == now else treated + (ends[1] - treated) / (11 - k)


def starting(c, sex, places, eligible):
    """Return the starts by age and stage."""
    by_stage, shares = eligible.sum(axis=0), np.zeros(7)
    deaths = (eligible * c.mortality[sex, BAND]).sum(axis=0)
    weight = {1: 1, 2: 0}.get(c.method, c.weight)
    for stage in np.flatnonzero(by_stage):
        if c.method == 4:
            own = max(places - by_stage[stage + 1 :].sum(), 0)
        else:
            own = places * (
                (1 - weight) * by_stage[stage] / by_stage.sum() + weight * deaths[stage] / deaths.sum()
            )
        shares[stage] = min(own / by_stage[stage], 1)
    return eligible * shares


def stored_by(c):
    """Return each measure by sex, age and year. The only children are the 14-year-olds."""
    out = {name: np.zeros((2, 81, len(c.years))) for name in MEASURES}
    state = np.zeros((2, 81, 5, 7))  # the uninfected, in the first stage; the untreated; three durations
    U, H, A = state[:, :, 0, 0], state[:, :, 1], state[:, :, 2:]
    U += c.first_population * ADULT
    reference = ADULT & ((np.arange(81) < 50) | bool(c.all_adults))
    excess = np.zeros((2, 2, 4, 7)) if c.excess is None else c.excess

    def migrate(migrants):
        state[:, 15:] *= 1 + (migrants[:, 15:] / state[:, 15:].sum(axis=(2, 3)))[..., None, None]

    for t in range(len(c.years)):
        if t:
            men, women = U[:, reference].sum(axis=1)
            rate = c.incidence[t] * c.adjustment[t] / 100 * (men + women) / (men + c.sex_ratio[t] * women)
            infections = rate * np.array([[men], [c.sex_ratio[t] * women]])
            survivors = state[:, 80] * c.survival[:, 81, t, None, None]
            state[:, 16:] = state[:, 15:-1].copy()
            children = c.children[..., t - 1]
            U[:, 15], H[:, 15] = (
                c.aged_14[:, t - 1] - children.sum(axis=(1, 2)),
                adult_stages(children[..., :4].sum(axis=2)),
            )
            for duration in range(3):
                A[:, 15, duration] = adult_stages(children[..., 4 + duration])
            state *= c.survival[:, :81, t, None, None]
            state[:, 80] += survivors
            shares = c.migrant_ages / c.migrant_ages.sum(axis=1, keepdims=True)
            migrants = single_ages(shares * c.migrants[:, None])[..., t]
            if c.version < 6.2:
                older = (migrants + np.roll(migrants, 1, axis=1)) / 2
                older[:, 80] += migrants[:, 80] / 2
                migrate(older * (1 + c.survival[:, [*range(80), 81], t]) / 2)
            trend = c.multiplier * c.trend[[0, 0, int(c.version >= 5.8)], t, None]
            relative = single_ages(c.by_age)[..., t].clip(min=0) * ADULT
            for k in range(1, 11):
                eligible, change = H * eligible_shares(c, t), np.zeros_like(state)
                deaths = DT * c.mortality[:, BAND] * H
                if c.version >= 5.73:
                    deaths *= H / np.maximum(H + A.sum(axis=2), 1e-300)
                moving = H * (1 - np.exp(-DT * c.progression[:, BAND]))
                new = DT * infections * U * relative / (U * relative)[:, reference].sum(axis=1, keepdims=True)
                change[:, :, 0, 0] -= new
                change[:, :, 1] += new[..., None] * c.first_stage[:, BAND] / 100 + np.roll(moving, 1, axis=2)
                change[:, :, 1] -= deaths + moving + DT * excess[:, 0, BAND] * H
                deaths_on_art = DT * A * c.mortality_on_art[:, :, BAND].transpose(1, 2, 0, 3) * trend
                leaving = -DT * np.log(1 - c.dropout[t] / 100) * A
                change[:, :, 2:] -= deaths_on_art + leaving + DT * excess[:, 1, BAND][:, :, None] * A
                change[:, :, 2:4] -= 2 * DT * A[:, :, :2]
                change[:, :, 3:] += 2 * DT * A[:, :, :2]
                change[:, :, 1] += leaving[:, :, :2].sum(axis=2)
                for stage in range(7):
                    change[:, :, 1, max(stage - (c.version >= 6.13), 0)] += leaving[:, :, 2, stage]
                state += change
                for sex in range(2):
                    treated = A[sex].sum()
                    wanted = wanted_on_art(c, sex, t, k, treated, treated + eligible[sex].sum())
                    starts = np.minimum(starting(c, sex, max(wanted - treated, 0), eligible[sex]), H[sex])
                    H[sex] -= starts
                    A[sex, :, 0] += starts
                out["new_infections"][..., t] += new
                out["aids_deaths"][..., t] += deaths.sum(axis=2) + deaths_on_art.sum(axis=(2, 3))
            if c.version >= 6.2:
                migrate(migrants)
        out["population"][..., t], out["on_art"][..., t] = state.sum(axis=(2, 3)), A.sum(axis=(2, 3))
        out["living_with_hiv"][..., t] = state[:, :, 1:].sum(axis=(2, 3))
    out["population"][:, 14] = c.aged_14
    return out
