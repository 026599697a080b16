"""The keys of a material's tensile test."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, model_validator

from fem_locomotion.case.dimensions import LENGTH, PURE
from fem_locomotion.case.fields import InputFile, Positive, Section
from fem_locomotion.case.needs import Needs
from fem_locomotion.io.text.tensile import Curve, read_curve
from fem_locomotion.mechanisms.tensile.laws import CONSTANTS, fitted, up_to

TESTED = Needs("a tensile_test", lambda at: at.table.tensile_test is not None)


def _at_most(metres: float) -> AfterValidator:
    def check(size: float | None) -> float | None:
        if size and size > metres:
            raise ValueError(f'{size:g} m is too much for a specimen. Give its unit, as in "{size:g} mm"')
        return size

    return AfterValidator(check)


class Specimen(Section):
    length: Annotated[Positive | None, _at_most(2), LENGTH] = None
    """The gauge length, which the extension is divided by."""
    width: Annotated[Positive | None, _at_most(0.5), LENGTH] = None
    """The width within the gauge length."""
    thickness: Annotated[Positive | None, _at_most(0.1), LENGTH] = None
    """The thickness there. The force is divided by it and the width."""


class _Test(Section):
    tensile_test: Annotated[str | None, InputFile("tensile test")] = None
    """A testing machine's curve. The constants of `law` that are not given are fitted to it, in SI."""
    tensile_strain: Annotated[Positive | None, TESTED, PURE] = None
    """The greatest strain of that curve to use; all of it if absent."""
    specimen: Annotated[Specimen | None, TESTED] = None
    """The sizes of the piece that was tested. Each one that is given wins over the file."""

    def tensile_curve(self) -> Curve:
        sizes = self.specimen.model_dump(exclude_none=True) if self.specimen else {}
        return up_to(read_curve(Path(str(self.tensile_test)), sizes), self.tensile_strain)


class SolidKeys(_Test):
    @model_validator(mode="before")
    @classmethod
    def _fit(cls, data: Any) -> Any:
        if not (isinstance(data, dict) and isinstance(path := data.get("tensile_test"), str)):
            return data
        law = data.get("law", "yeoh" if data.get("name") else "neo-hookean")
        given = {key: data[key] for key in ("mu", "young", "c10", "c01", "c20", "c30") if key in data}
        test = _Test.model_validate({key: data[key] for key in _Test.model_fields if key in data})
        ratio = data.get("poisson", 0.5)
        numbers = all(type(value) in (int, float) for value in (*given.values(), ratio))
        if not (numbers and 0 <= ratio <= 0.5 and isinstance(law, str) and law in CONSTANTS):
            return data  # the schema has a message of its own
        data = data if {"bulk", "lambda"} & set(data) else {"poisson": ratio} | data
        if {"mu", "young"} & set(given) or set(CONSTANTS[law]) <= set(given):
            return data
        # A material that can change its volume needs more shear modulus for the same stiffness in tension.
        softer = (1 + ratio) / 1.5
        found = fitted(law, test.tensile_curve(), {key: softer * c for key, c in given.items()})
        if found["c10"] <= 0 or found["c10"] + found.get("c01", 0) <= 0:
            raise ValueError(
                f"the {law} law fits {path} only with no stiffness at rest. "
                "Check the file's units, lower tensile_strain, or try another law"
            )
        constants = {key: value / softer for key, value in found.items()}
        if law == "neo-hookean":
            constants = {"mu": 2 * found["c10"]} if "lambda" in data else {"young": 6 * found["c10"]}
        return constants | {key: value for key, value in data.items() if key != "name"} | {"law": law}
