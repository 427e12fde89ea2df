"""What continuous data measures, as far as its files say."""

from daemon.models import Value


class Measurand(Value):
    """What is unknown is left empty. Nodes give counts, and say nothing more."""

    fibre: bool = False
    quantity: str = ""  # such as "strain rate"
    unit: str = ""
    gauge_length_m: float | None = None
    maker: str = ""  # or the format, where several makers write it
    warnings: tuple[str, ...] = ()

    def notes(self) -> tuple[str, ...]:
        """Lines for a record's text header."""
        if not self.fibre:
            return ()
        gauge_length = f"{self.gauge_length_m:g} M" if self.gauge_length_m else "NOT STATED"
        return (
            f"FIBRE-OPTIC (DAS) DATA, FROM {self.maker.upper()} FILES",
            f"QUANTITY: {self.quantity.upper() or 'NOT STATED'}",
            f"UNIT: {self.unit or 'NOT STATED'}",  # in its own case, which tells milli from mega
            f"GAUGE LENGTH: {gauge_length}",
        )
