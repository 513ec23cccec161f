"""Following a valley: move one parameter, and let the others keep the objective as high as they can."""

import math

import numpy as np

from gompsym.inference.newton import Climb, Quadratic, climb
from gompsym.inference.objective import Objective, Theta
from gompsym.inference.space import Space


def drag(objective: Objective, space: Space, theta: Theta, i: int, z: float, steps: int) -> Climb:
    """Climb with parameter i held at the coordinate z, from a point `theta` on the floor of its valley."""
    axis = space.axes[i]
    held = space.holding({i: axis.value(z)[0] if math.isfinite(z) else axis.end(z)})
    guesses = [theta, *_ahead(objective, space.holding(space.at_ends(theta)), theta, i, z)]
    return climb(
        objective, held, max(guesses, key=lambda guess: climb(objective, held, guess, 0).value), steps
    )


def _ahead(objective: Objective, space: Space, theta: Theta, i: int, z: float) -> list[list[float]]:
    """Return where the valley leads if it is straight, and if it is a power law, as it is towards a spike."""
    if i in space.held or len(space.free) < 2 or not math.isfinite(z):
        return []
    here = Quadratic(objective, space, space.coordinates(theta))
    if here.value == -math.inf:
        return []
    j = space.free.index(i)
    others = np.arange(len(space.free)) != j
    information = here.axes * here.curvatures @ here.axes.T
    tangent = np.ones(len(others))
    tangent[others] = np.linalg.lstsq(information[others][:, others], -information[others, j], rcond=1e-10)[0]
    start, move = np.array(here.z), z - here.z[j]
    guesses = [start + tangent * move]
    if abs(move) > 0.5 and abs(here.z[j]) > 3 and z / here.z[j] > 0:
        slow = start + tangent * here.z[j] * math.log(z / here.z[j])
        guesses.append(np.where(abs(tangent) < 0.5, slow, guesses[0]))
    return [space.point(guess.tolist()) for guess in guesses]
