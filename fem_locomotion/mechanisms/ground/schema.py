"""What the keys of [substrate] say of a case, and the rules that tie them to its other keys."""

from collections.abc import Iterator

import numpy as np

from fem_locomotion.case.traits import Traits


class CaseKeys(Traits):
    @property
    def has_floor(self) -> bool:
        """Whether there is level ground that the body can touch."""
        return self.substrate.ground and self.substrate.contact != "none"

    @property
    def gravity_vector(self) -> np.ndarray:
        """The acceleration of gravity, which is zero where the case gives none."""
        return np.array(self.substrate.gravity or (0, 0, 0), dtype=float)

    def objections(self) -> Iterator[str]:
        ground, material = self.substrate, self.material
        if self.solids and ground.contact != "free":
            yield f'{next(iter(self.solids))} needs substrate.contact = "free". Set that.'
        if not ground.ground and (ground.contact not in ("free", "none") or ground.barrier):
            yield 'substrate.ground = false leaves nothing to lie on. Set substrate.contact = "free", with no barrier.'
        alone = ground.ground and not (self.solids or self.immersed or self.time.inertia)
        if ground.contact == "free" and alone and self.gravity_vector[2] >= 0:
            yield (
                'substrate.contact = "free" needs substrate.gravity with a downward part, to hold the body on the '
                "ground. Add gravity = [0, 0, -9.81], in your units."
            )
        if self.gravity_vector.any() and material.density is None:
            yield "substrate.gravity needs material.density. Add the body's mass per volume."
        if ground.law == "coulomb" and ground.contact != "free":
            yield (
                'substrate.law = "coulomb" needs the contact pressure, which only substrate.contact = "free" gives. '
                "Set that, with gravity, or choose another law."
            )
        if ground.contact == "surfaces" and not ground.surfaces:
            yield 'substrate.contact = "surfaces" needs a surface. Add a [substrate.surfaces.NAME] table.'
        slips = ground.contact in ("none", "free") or not (ground.lateral and (ground.forward or ground.backward))
        if material.viscosity == 0 and self.body.clamp == "none" and slips and not (self.immersed or self.time.inertia):
            yield (
                "material.viscosity = 0 leaves this body free to move with no resistance, so its position is "
                'undefined. Give a small viscosity, or set body.clamp = "head".'
            )
        yield from super().objections()
