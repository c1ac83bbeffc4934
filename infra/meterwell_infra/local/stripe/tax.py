"""Stripe Tax: calculations, the transactions made from them, and their reversals."""

from decimal import ROUND_HALF_UP, Decimal

from meterwell.base.clock import Clock
from meterwell_infra.local.stripe.messages import Json, Refusal
from meterwell_infra.local.stripe.objects import page
from meterwell_infra.local.stripe.serial import Serial

NONTAXABLE = "txcd_00000000"
_DAY = 86400


class Tax:
    def __init__(self, clock: Clock) -> None:
        self._clock, self.serial = clock, Serial()
        self.rates: dict[str, str] = {}
        """A percentage for each place where the account collects, such as `DE`, `CA-BC` or `US-CO-Denver`.

        A city's applies only to an address with a street and that city, since a ZIP code can span several.
        """
        self.calculations: dict[str, Json] = {}
        self.transactions: dict[str, Json] = {}

    def calculate(self, params: Json) -> Json:
        now, lines = int(self._clock.now().timestamp()), params["line_items"]
        address = params.get("customer_details", {}).get("address")
        if not address or (address["country"] == "US" and not address.get("postal_code")):
            raise Refusal(400, "The customer's tax location is not known.", code="customer_tax_location_invalid")
        if len(lines) > 100 or any(line["amount"] < 0 for line in lines):
            raise Refusal(400, "A calculation takes up to 100 lines, none of them negative.", param="line_items")
        if len({line.get("reference") for line in lines}) < len(lines):
            raise Refusal(400, "Each line needs a reference of its own.", param="line_items")
        if any(line.get("tax_behavior", "exclusive") not in ("exclusive", "inclusive") for line in lines):
            raise Refusal(400, "tax_behavior must be exclusive or inclusive.", param="line_items")
        if abs(params.get("tax_date", now) - now) > 31 * _DAY:
            raise Refusal(400, "tax_date must be within 31 days of now.", param="tax_date")
        id = f"taxcalc_{next(self.serial)}"
        self.calculations[id] = {**params, "created": now, "lines": [self._taxed(line, address) for line in lines]}
        return {"id": id, "object": "tax.calculation", "currency": params["currency"]}

    def _taxed(self, line: Json, address: Json) -> Json:
        country, breakdown = address["country"], list[Json]()
        own_state, own_city = address.get("state") or None, address.get("city") if address.get("line1") else None
        levels = dict.fromkeys(((None, None), (own_state, None), (own_state, own_city)))
        places = {each: "-".join(filter(None, (country, *each))) for each in levels}
        rates = {} if line.get("tax_code") == NONTAXABLE else self.rates
        inclusive = line.get("tax_behavior") == "inclusive"
        whole = 100 + sum(Decimal(rates.get(each, 0)) for each in places.values() if inclusive)
        for (state, city), place in places.items():
            percent = rates.get(place)
            details = {"display_name": "Sales tax", "percentage_decimal": percent, "tax_type": "sales_tax"}
            level = "city" if city else "state" if state else "country"
            breakdown.append(
                {
                    "amount": int((line["amount"] * Decimal(percent or 0) / whole).to_integral_value(ROUND_HALF_UP)),
                    "taxable_amount": round(Decimal(line["amount"]) * 100 / whole) if percent else 0,
                    "jurisdiction": {"country": country, "state": state, "level": level, "display_name": place},
                    "tax_rate_details": details if percent else None,
                }
            )
        tax = sum(each["amount"] for each in breakdown)
        return {**line, "id": f"tax_li_{next(self.serial)}", "amount_tax": tax, "tax_breakdown": breakdown}

    def calculation_lines(self, params: Json, id: str) -> Json:
        hidden = {} if "data.tax_breakdown" in params.get("expand", ()) else {"tax_breakdown": None}
        lines = [line | hidden for line in _found(self.calculations, id)["lines"]]
        return page(lines, f"/v1/tax/calculations/{id}/line_items", params)

    def record(self, params: Json) -> Json:
        calculation = _found(self.calculations, params["calculation"])
        if self._clock.now().timestamp() >= calculation["created"] + 90 * _DAY:
            raise Refusal(400, "The calculation has expired.", param="calculation")
        return self._add(params, calculation["lines"])

    def reverse(self, params: Json) -> Json:
        original = _found(self.transactions, params["original_transaction"])
        earlier = [each for each in self.transactions.values() if each.get("original_transaction") == original["id"]]
        if any(each["mode"] == "full" for each in earlier):
            raise Refusal(400, "The transaction has been fully reversed.", param="original_transaction")
        if params["mode"] == "full":
            return self._add(
                params, [each | {name: -each[name] for name in ("amount", "amount_tax")} for each in original["lines"]]
            )
        undone = {each.get("original_transaction") for each in self.transactions.values() if each.get("mode") == "full"}
        gone = [line for each in earlier if each["id"] not in undone for line in each["lines"]]
        for line in params["line_items"]:
            sold = _found({each["id"]: each for each in original["lines"]}, line["original_line_item"])
            same = [sold, line, *(each for each in gone if each["original_line_item"] == sold["id"])]
            if any(line[name] > 0 or sum(each[name] for each in same) < 0 for name in ("amount", "amount_tax")):
                raise Refusal(400, "A reversal must be negative, and within what is left.", param="line_items")
        return self._add(params, params["line_items"])

    def transaction_lines(self, params: Json, id: str) -> Json:
        return page(_found(self.transactions, id)["lines"], f"/v1/tax/transactions/{id}/line_items", params)

    def _add(self, params: Json, lines: list[Json]) -> Json:
        if any(each["reference"] == params["reference"] for each in self.transactions.values()):
            raise Refusal(400, "The reference has already been used.", param="reference")
        id = f"tax_{next(self.serial)}"
        own = [line | {"id": f"tax_li_{next(self.serial)}"} for line in lines]
        self.transactions[id] = {**params, "id": id, "lines": own}
        return {"id": id, "object": "tax.transaction", "reference": params["reference"]}


def _found(objects: dict[str, Json], id: str) -> Json:
    if id not in objects:
        raise Refusal(400, f"No such object: '{id}'", code="resource_missing")
    return objects[id]
