from fractions import Fraction

from hypothesis import given
from hypothesis import strategies as st

from meterwell.catalog.charges import Charge
from meterwell.rating.multipliers import multiplier_steps
from meterwell.rating.prices import price_steps
from meterwell.rating.steepness import steepness
from meterwell.rating.working import amount_of

MONEY = st.decimals(0, 20, places=2).map(str)
UNITS = st.fractions(0, 120, max_denominator=4)


@st.composite
def prices(draw):
    model = draw(st.sampled_from(["per_unit", "graduated", "volume", "package"]))
    if model == "per_unit":
        return {"model": model, "unit_price": draw(MONEY)}
    if model == "package":
        return {"model": model, "size": draw(st.integers(1, 50)), "price": draw(MONEY)}
    bounds = [*sorted(draw(st.sets(st.integers(1, 100), max_size=3))), None]
    return {
        "model": model,
        "tiers": [{"up_to": each, "unit_price": draw(MONEY), "flat_fee": draw(MONEY)} for each in bounds],
    }


def cost(charge, plain, premium):
    amount = amount_of(price_steps(charge.price, plain + premium))
    sliced = {(("a",), ()): plain, (("b",), tuple(range(len(charge.multipliers)))): premium}
    return amount + amount_of(multiplier_steps(amount, charge.multipliers, sliced, lambda _: True))


@given(prices(), st.lists(st.sampled_from(["0", "0.5", "3"]), max_size=2, unique=True), UNITS, UNITS, UNITS, UNITS)
def test_more_units_never_add_more_than_the_bound(price, factors, plain, premium, more_plain, more_premium):
    multipliers = [{"when": {"kind": "b"}, "factor": each} for each in factors]
    charge = Charge(id="use", meter="calls", price=price, multipliers=multipliers)
    rising, falling = (steepness(charge, split=False, may_fall=each) for each in (False, True))
    added = cost(charge, plain + more_plain, premium + more_premium) - cost(charge, plain, premium)
    assert added <= rising.per_unit * (more_plain + more_premium) + rising.jumps
    assert factors or -added <= falling.jumps


def test_a_plain_price_has_no_jump_and_its_dearest_tiers_rate():
    tiers = [{"up_to": 100, "unit_price": "1"}, {"up_to": None, "unit_price": "0.8"}]
    for model in ("graduated", "volume"):
        charge = Charge(id="use", meter="calls", price={"model": model, "tiers": tiers})
        assert steepness(charge, split=False, may_fall=False) == (Fraction(1), 0)
