"""A plant from its record in the registry, hidr.dat."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from polymoment_hydro.case.parts import Plant
from polymoment_hydro.errors import CaseError
from polymoment_hydro.sources.newave.deck import Deck, Entry

Record = Mapping[str, Any]

_LOSS_IN_PERCENT = 1


def record_of(deck: Deck, entry: Entry) -> Record:
    record = deck.registry.get(entry.code)
    if record is None or not any(record[f"a{k}_volume_cota"] for k in range(5)):
        raise CaseError(
            f"hidr.dat has no level curve for {entry.name} ({entry.code}); "
            "use the registry that came with this confhd.dat"
        )
    return record


def gauge_of(deck: Deck, entry: Entry) -> int:
    """The registry's gauge is the natural one, but on a diversion it holds only zeros."""
    for gauge in (int(record_of(deck, entry)["posto"]), entry.gauge):
        if any(0 < gauge <= len(row) and row[gauge - 1] for row in deck.flows.values()):
            return gauge
    raise CaseError(f"vazoes.dat has no flows for {entry.name} (gauge {entry.gauge}); leave it out")


def has_percent_loss(record: Record) -> bool:
    return bool(record["tipo_perda"] == _LOSS_IN_PERCENT and record["perdas"])


def tailrace_curve(record: Record) -> list[float]:
    """The first of the record's curves; empty if it has none."""
    return _polynomial(record[f"a{k}_jusante_1"] for k in range(5))


def build_plant(
    entry: Entry, record: Record, name: str, downstream: str | None, spill_max: float
) -> Plant:
    low, high = _typed(record["volume_minimo"]), _typed(record["volume_maximo"])
    initial = min(high, max(low, round(low + (high - low) * entry.initial_percent / 100, 3)))
    productivity, loss = _typed(record["produtibilidade_especifica"]), _typed(record["perdas"])
    if has_percent_loss(record):
        productivity, loss = productivity * (1 - loss / 100), 0.0
    return Plant(
        name=name,
        downstream=downstream,
        volume_min=low,
        volume_max=high,
        volume_initial=initial,
        volume_final=initial,
        turbined_max=_all_machines(record, "vazao"),
        spill_max=spill_max,
        power_max=_all_machines(record, "potencia"),
        productivity=productivity,
        head_loss=loss,
        forebay=_polynomial(record[f"a{k}_volume_cota"] for k in range(5)),
        tailrace=tailrace_curve(record) or [_typed(record["canal_fuga_medio"])],
    )


def _all_machines(record: Record, rating: str) -> float:
    sets = range(1, min(record["numero_conjuntos_maquinas"], 5) + 1)
    total = sum(
        record[f"maquinas_conjunto_{k}"] * _typed(record[f"{rating}_nominal_conjunto_{k}"])
        for k in sets
    )
    return round(float(total), 6)


def _polynomial(coefficients: Iterable[float]) -> list[float]:
    found = [_typed(coefficient) for coefficient in coefficients]
    while found and found[-1] == 0:
        found.pop()
    return found


def _typed(value: float) -> float:
    """The decimal that was typed into a 32-bit field: 0.751, not 0.7509999871."""
    single = np.float32(value)
    return float(str(single)) if float(single) == value else float(value)
