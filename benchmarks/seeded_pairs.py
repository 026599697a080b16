"""Draws a small body with a pair of mechanisms from a seed, and writes it as a case in any of several equal ways."""

import itertools
from collections.abc import Collection
from pathlib import Path

from mpi4py import MPI  # noqa: F401

import numpy as np
from error_estimates import write_cells
from scipy.spatial.transform import Rotation

from fem_locomotion.io.mesh import box_mesh

ACTUATORS = ("muscles", "chamber", "tendon", "magnet")
# In the order in which they are added, since the later ones adapt to the earlier.
MECHANISMS = (
    *ACTUATORS,
    *("membrane", "relaxation", "damping", "fibres", "regions", "self_contact"),
    *("inertia", "fluid", "ground", "obstacle", "load", "lag", "scheme"),
)
PAIRS = np.random.default_rng(0).permutation(list(itertools.combinations(MECHANISMS, 2))).tolist()
STEPS = 10
MARKERS = {"head": (0.1, 0.35, 0.35), "middle": (0.55, -0.35, -0.35), "tail": (1, 0.35, 0)}  # in the solid
MU_0 = 4e-7 * np.pi
# A unit for each key that is written as text, and its size in SI.
SPELLINGS = {
    ("mm", 1e-3): ("size", "box", "point", "path", "pull", "radius", "midline", "self_reach", "pad_length", "wall_gap"),
    ("kPa", 1e3): ("young", "mu", "lambda", "c10", "c01", "c20", "modulus", "pressure", "atmosphere"),
    ("ms", 1e-3): ("duration", "step", "time", "damping", "response_time"),
    ("mN", 1e-3): ("tension", "force"),
    ("mT", 1e-3): ("field", "remanence"),
    ("g/cm3", 1e3): ("density",),
    ("g", 1e-3): ("mass",),
    ("ml", 1e-6): ("stroke",),
    ("rpm", 1 / 60): ("frequency",),
    ("deg", np.pi / 180): ("phase", "angle"),
    ("cm/s2", 1e-2): ("gravity",),
}


def spelled(value: object, key: str = "") -> object:
    """With its quantities as text in other units than SI."""
    if isinstance(value, dict):
        return {name: spelled(item, name.rpartition(".")[2]) for name, item in value.items()}
    if isinstance(value, list | np.ndarray):
        return [spelled(item, key) for item in value]
    unit = next((unit for unit, keys in SPELLINGS.items() if key in keys), None)
    return f"{float(value / unit[1])!r} {unit[0]}" if unit else value


class SeededPair:
    """Its sizes follow from its length, so that it sags visibly under its weight and every mechanism matters.

    Each of `ways` changes how `keys` state the problem, and none changes the problem. The draws do not depend on them.
    """

    def __init__(self, seed: int, folder: Path, ways: Collection[str] = ()) -> None:
        self.random, self.ways, self.pair = np.random.default_rng([3, seed]), ways, PAIRS[seed % len(PAIRS)]
        self.choices: list[str] = []
        self.metre = 1e3 if "unitless" in ways else 1.0  # in mm, N and s
        self.length = self.metre * 10 ** self.uniform(-3, np.log10(0.3))
        self.width = self.length / self.uniform(5, 9)
        self.height = self.width * self.uniform(0.7, 1)
        self.size = np.array([self.length, self.width, self.height])
        self.density, self.g = self.uniform(900, 1300) / self.metre**4, 9.81 * self.metre
        self.weight = self.density * self.g * self.size.prod()
        self.force = self.weight / self.uniform(0.3, 2)  # E I / L²
        self.young = 12 * self.force * self.length**2 / (self.width * self.height**3)
        self.period = self.uniform(6, 15) * np.sqrt(self.length / self.g)
        self.speed = 0.1 * self.length / self.period

        angle, shift = self.uniform(-3, 3), self.random.uniform(-3, 3, 3) * [self.length, self.length, 0]
        self.mirror = np.array([1, -1 if "mirrored" in ways else 1, 1])
        self.turn = Rotation.from_rotvec([0, 0, angle * ("posed" in ways)]).as_matrix()
        self.shift = shift * ("posed" in ways)

        mechanisms = set(self.pair)
        if mechanisms.isdisjoint(ACTUATORS):
            mechanisms.add(self.pick(*ACTUATORS))
        self.clamped = self.pick("clamped", "free", "free") == "clamped"
        if not self.clamped and mechanisms.isdisjoint(("inertia", "fluid", "obstacle")):
            mechanisms.add("ground")
        self.mechanisms = [name for name in MECHANISMS if name in mechanisms]
        self.removed: list[tuple] = []  # the indices of the cells that are left out
        self.layers = [np.linspace(0, 1, 5), np.linspace(-0.5, 0.5, 3), np.linspace(-0.5, 0.5, 3)]
        self.keys = {
            "accuracy": 0,
            "body.clamp": "head" if self.clamped else "none",
            "markers": {name: self.at(*shares) for name, shares in MARKERS.items()},
            "muscles.layout": "none",
            "substrate.contact": "none",
            "time": {"duration": self.period, "step": self.period / STEPS},
            "gait": {"amplitude": 0.5, "frequency": 1 / self.period, "wave_number": self.uniform(-1.5, 1.5)},
        }
        self.keys |= {} if "unitless" in ways else {"units": "SI"}
        self.keys["material"] = self._solid(self.young)
        for name in self.mechanisms:
            getattr(self, f"_{name}")()
        self._cells(folder / f"{'-'.join([str(seed), *sorted(ways)])}.vtu")
        if "posed" in ways:
            self.keys["body.midline"] = [self.in_world(x, 0, 0)[:2] for x in (0, 1)]

    @property
    def label(self) -> str:
        return f"{' + '.join(self.pair)} ({', '.join(self.choices)}, {self.length / self.metre:.2g} m)"

    def uniform(self, low: float, high: float) -> float:
        return float(self.random.uniform(low, high))

    def pick(self, *options: str) -> str:
        self.choices.append(options[self.random.integers(len(options))])
        return self.choices[-1]

    def at(self, *shares: float) -> np.ndarray:
        """A point of the body, from shares of its sides."""
        return self.mirror * self.size * shares

    def in_world(self, *shares: float) -> np.ndarray:
        return self.turn @ self.at(*shares) + self.shift

    def direction(self, *about: float, spread: float = 0.3) -> np.ndarray:
        """A unit vector of the body that is near this one, and in no plane of symmetry."""
        vector = about + spread * self.random.uniform(0.3, 1, 3) * self.random.choice([-1, 1], 3)
        return self.mirror * vector / np.linalg.norm(vector)

    def original(self, points: np.ndarray) -> np.ndarray:
        """Where these points of the world would be, were the case written in the plain way."""
        return (points - self.shift) @ self.turn * self.mirror / self.metre

    def _shares(self, name: str) -> dict[str, float]:
        return {name: 0.25, f"{name}_too": 0.75} if "split" in self.ways else {name: 1.0}

    def _surface(self, name: str, low: tuple, high: tuple) -> str:
        self.keys[f"body.surfaces.{name}.box"] = [self.at(*low), self.at(*high)]
        return name

    def _pulse(self) -> dict:
        """From 0 to 1 and back."""
        return {"offset": 0.5, "phase": self.uniform(-3, 3)}

    def _solid(self, young: float) -> dict:
        poisson = float(self.random.choice([0.2, 0.4, 0.5]))
        mu = young / (2 + 2 * poisson)
        if "lame" in self.ways and poisson < 0.5:
            return {"mu": mu, "lambda": 2 * mu * poisson / (1 - 2 * poisson)}
        return {"young": young, "poisson": poisson}

    def _weigh(self, tilt: float = 0.1) -> None:
        gravity = self.g * self.turn @ self.direction(0, 0, -1, spread=tilt)
        self.keys |= {"material.density": self.density, "substrate.gravity": gravity}

    def _muscles(self) -> None:
        layout = self.pick("sideways", "vertical", "together", "quadrants", "cells")
        gain = self.uniform(0.5, 1) * (2 * self.height / self.length if layout in ("sideways", "vertical") else 0.2)
        group = {"layout": layout, "gain": gain * (self.mirror[1] if layout == "sideways" else 1)}
        group |= {"fibre": self.direction(1, 0, 0)} | ({} if layout == "cells" else {"segments": 2})
        del self.keys["muscles.layout"]
        self.keys |= {"muscles.groups.wall": group, "muscles.growth": self.pick("axial", "isochoric")}

    def _chamber(self) -> None:
        shape, supply = self.pick("closed", "open", "face"), self.pick("valve", "tube", "syringe")
        chamber = self._pulse()
        pressure = self.young * self.uniform(0.03, 0.08) * self.random.choice([1, 1, -0.5])
        if shape == "face":
            self.choices.pop()
            chamber["surface"] = self._surface("face", (0.99, 0, -1), (2, 1, 1))
            supply, pressure = "valve", 0.3 * self.force / (self.width * self.height)
        else:
            self.layers[1:] = np.array([-0.5, -0.3, 0.1, 0.5]), np.array([-0.5, -0.15, 0.3, 0.5])
            self.removed.append((slice(int(shape == "closed"), 2), 1, 1))
            if shape == "open":
                chamber["surface"] = self._surface("bore", (0.01, -0.31, -0.16), (0.51, 0.11, 0.31))
        volume, atmosphere = 0.05 * self.size.prod(), 101325 / self.metre**2
        if supply != "valve":
            air = self.pick("air", "liquid") == "air"
            chamber |= {"atmosphere": atmosphere} if air else {"medium": "liquid"}
            if air:
                pressure = max(pressure, -0.3 * atmosphere)
        if supply == "tube":
            chamber["resistance"] = self.uniform(0.05, 0.3) * self.period * self.young / volume
        self.keys["chambers.air"] = chamber | (
            {"stroke": volume / 5} if supply == "syringe" else {"pressure": pressure}
        )

    def _tendon(self) -> None:
        path = [self.at(x, self.uniform(0.15, 0.4), self.uniform(-0.4, -0.2)) for x in (0, 0.4, self.uniform(0.8, 1))]
        strength = self.uniform(0.5, 1)
        if self.pick("tension", "pull") == "pull":
            tendon = {"pull": 0.03 * strength * self.length}
        else:
            tendon = {"tension": 0.02 * strength * self.young * self.width * self.height}
        tendon |= {"friction": self.uniform(0.1, 0.5)} if self.pick("smooth", "rubbing") == "rubbing" else {}
        self.keys["tendons.cable"] = tendon | {"path": path} | self._pulse()

    def _magnet(self) -> None:
        # The torque on each volume is B_r B / μ₀.
        tesla = np.sqrt(MU_0 * self.uniform(0.5, 1.5) * self.force / (self.width * self.height))
        turns = self.uniform(0.5, 1) if self.pick("uniform", "turning") == "turning" else 0
        self.keys["material.magnet"] = {"remanence": 3 * tesla, "direction": self.direction(1, 0, 0), "turns": turns}
        field, phase = tesla / 3 * self.turn @ self.direction(0.3, 0.5, 1), self.uniform(-3, 3)
        for name, share in self._shares("coil").items():
            self.keys[f"coils.{name}"] = {"field": share * field, "phase": phase}

    def _membrane(self) -> None:
        sides = {"back": ((0, -1, 0.49), (0.76, 1, 1)), "flank": ((0.24, 0.49, -1), (1, 1, 1))}
        side, stiffness = self.pick(*sides), self.young * self.height * 10 ** self.uniform(-1, 1)
        self.keys["membranes.paper"] = {"surface": self._surface(side, *sides[side]), "stiffness": stiffness}

    def _relaxation(self) -> None:
        whole, time = self.uniform(0.3, 2), self.period * 10 ** self.uniform(-1.5, 0)
        self.keys["material.relaxation"] = [{"share": whole * part, "time": time} for part in self._shares("").values()]

    def _damping(self) -> None:
        self.keys["material.damping"] = self.period * 10 ** self.uniform(-2, -0.7)

    def _fibres(self) -> None:
        wound = self.pick("straight", "wound") == "wound"
        lie = {"angle": self.uniform(0.3, 1.5)} if wound else {"direction": self.direction(1, 0.5, 0.5)}
        self.keys["material.fibres"] = {"modulus": self.young * 10 ** self.uniform(0, 1.5)} | lie

    def _regions(self) -> None:
        if self.pick("two materials", "profiles") == "profiles":
            self.keys["body.profiles"] = {name: self.random.uniform(0.8, 1, 3) for name in ("width", "stiffness")}
            return
        self.keys["body.regions.rear.box"] = [self.at(0.5, 0, -1), self.at(1, 1, 1)]
        mu, law = self.young * 10 ** self.uniform(-0.7, 0.7), self.pick("mooney-rivlin", "yeoh")
        constants = {"c10": 0.4 * mu, "c01" if law == "mooney-rivlin" else "c20": 0.1 * mu}
        self.keys["material.regions.rear"] = {"law": law, "poisson": 0.45} | constants

    def _self_contact(self) -> None:
        """A slit across the back, whose walls start within reach of each other."""
        gap = 0.02 * self.height
        self.layers[0] = np.array([0, 0.25, 0.5, 0.7, 0.7 + gap / self.length, 1])
        self.removed.append((3, slice(None), -1))
        self.keys |= {"body.self_contact": True, "body.self_reach": gap * self.uniform(0.9, 1.3)}
        if self.pick("slippery", "gripping") == "gripping":
            self.keys |= {"body.self_friction": self.uniform(0.2, 0.8), "body.self_smoothing": 0.01 * self.speed}

    def _inertia(self) -> None:
        self.keys |= {"time.inertia": True, "material.density": self.density}
        if self.clamped:
            self._weigh()

    def _fluid(self) -> None:
        model = self.pick("drag", "stokes", "inertial")
        fluid = {"model": model, "viscosity": self.uniform(0.03, 0.3) * self.force / (self.speed * self.length)}
        if model == "inertial":
            self._inertia()
            fluid |= {"viscosity": 1e-3 / self.metre**2, "density": self.density * self.uniform(0.7, 0.95)}
        if model == "stokes":
            fluid["resolution"] = 0.5
        if self.pick("buoyed", "unbuoyed") == "buoyed":
            self._weigh()
            fluid["density"] = self.density * self.uniform(0.6, 0.8)
        self.keys["fluid"] = fluid

    def _ground(self, *contacts: str) -> None:
        contact = self.pick(*contacts or ("belly", "pads", "free", "free"))
        law = self.pick("viscous", "power", *["coulomb"] * 2 * (contact == "free"))
        exponent = 0.6 if law == "power" else 1
        traction = 0.3 * self.force / (self.length * self.width)
        grip = np.array([1, self.uniform(1, 3), self.uniform(1, 4)])
        grip *= 0.3 if law == "coulomb" else traction / self.speed**exponent
        ground = dict(zip(("forward", "backward", "lateral"), grip, strict=True)) | {"contact": contact, "law": law}
        ground |= {"tangential_exponent": exponent, "lateral_exponent": exponent} if law == "power" else {}
        ground |= {"pad_length": self.length / 4} if contact == "pads" else {}
        self.keys |= {f"substrate.{key}": value for key, value in ground.items()}
        if contact == "free":
            self._weigh(tilt=0.05)

    def _obstacle(self) -> None:
        if self.keys["substrate.contact"] != "free":
            self.keys = {key: value for key, value in self.keys.items() if not key.startswith("substrate.")}
            self._ground("free")
        shape = self.pick("plane", "cylinder", "pipe")
        side, along = self.random.choice([-1, 1]), self.uniform(0.5, 0.9)
        if shape == "plane":
            obstacle = {"point": self.in_world(0, 0.52 * side, 0), "normal": self.turn @ (self.mirror * [0, -side, 0])}
        elif shape == "cylinder":
            obstacle = {"point": self.in_world(along, 2.52 * side, 0), "axis": [0, 0, 1], "radius": 2 * self.width}
        else:
            radius = np.hypot(self.width, self.height) / 2 * self.uniform(1.02, 1.2)
            obstacle = {"point": self.in_world(0, 0, 0), "axis": self.turn[:, 0], "radius": radius}
            self.keys["substrate.ground"] = False
        self.keys["obstacles.it"] = obstacle | {"shape": shape}

    def _load(self) -> None:
        if self.pick("at a point", "on a surface") == "at a point":
            place = {"point": self.at(self.uniform(0.8, 1), self.uniform(0.1, 0.4), self.uniform(-0.4, 0.4))}
        else:
            place = {"surface": self._surface("end", (0.99, -1, -1), (2, 1, 1))}
        if self.pick("force", "mass") == "force":
            kind, amount = "force", 0.05 * self.weight * self.turn @ self.direction(0, 0, -1, spread=1)
        else:
            self._weigh(tilt=0.05)
            kind, amount = "mass", self.uniform(0.1, 0.3) * self.weight / self.g
            if "weight as force" in self.ways and "time.inertia" not in self.keys:
                kind, amount = "force", amount * self.keys["substrate.gravity"]
        self.keys |= {f"loads.{name}": place | {kind: share * amount} for name, share in self._shares("load").items()}

    def _lag(self) -> None:
        self.keys["muscles.response_time"] = self.period * self.uniform(0.03, 0.3)

    def _scheme(self) -> None:
        at_end = "time.inertia" in self.keys or "self_contact" in self.mechanisms  # these refuse the others
        scheme = self.pick("bdf2", "symplectic-euler") if at_end else self.pick("bdf2", "midpoint", "tau")
        self.keys |= {"time.scheme": scheme} | ({"time.tau": self.uniform(0.1, 0.4)} if scheme == "tau" else {})

    def _cells(self, path: Path) -> None:
        self.cells = cells = self.pick("linear", "linear", "quadratic", "tetrahedra")
        counts = [len(layers) - 1 for layers in self.layers]
        self.keys["body.degree"] = 1 + (cells != "linear")
        if cells != "tetrahedra" and not self.removed and "from a file" not in self.ways:
            self.keys |= {"body.size": self.size, "body.cells": counts}
            return
        box, kept = box_mesh(counts, counts), np.ones(counts, dtype=bool)
        indices = np.rint(box.points - box.points.min(axis=0)).astype(int)
        points = self.at(1, 1, 1) * np.transpose([each[i] for each, i in zip(self.layers, indices.T, strict=True)])
        for each in self.removed:
            kept[each] = False
        used, nodes = np.unique(box.cells[kept.ravel()], return_inverse=True)
        points, self.keys["body.axis"] = points[used], "x"
        if "from a file" in self.ways:  # that is turned, moved, scaled and numbered afresh
            turn, order = (
                Rotation.from_rotvec(self.random.normal(size=3)).as_matrix(),
                self.random.permutation(len(used)),
            )
            points = ((points / self.length + self.random.uniform(-5, 5, 3)) @ turn.T)[order]
            nodes = self.random.permutation(np.argsort(order)[nodes])
            self.keys |= {"body.axis": turn[:, 0], "body.up": turn[:, 2], "body.scale": self.length}
        write_cells(path, points, nodes, cells == "tetrahedra")
        self.keys["body.mesh"] = path
