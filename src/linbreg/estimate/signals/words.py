"""Say what a plan does."""

from linbreg.estimate.signals import smooth
from linbreg.estimate.signals.choose import MEAN, Plan
from linbreg.estimate.signals.frames import Recipe

_PLAIN = {
    MEAN: ("the mean", "the mean"),
    smooth.LINEAR: ("linear interpolation", "the smoothed nearest sample"),
    smooth.CUBIC: ("a cubic spline", "a thin-plate spline"),
    smooth.QUINTIC: ("a quintic spline", ""),
}


def describe(plan: Plan, scattered: bool) -> str:
    names = [
        _recipe(part) if isinstance(part, Recipe) else _PLAIN[part][scattered]
        for part in plan.parts
    ]
    first, *others = (names[i] for i in plan.shares[:6].mean(axis=0).argsort()[::-1])
    others = [name.removeprefix("sparse in ").partition(" (")[0] for name in others]
    words = first + (f", mixed with {' and '.join(others)}" if others else "")
    if plan.rmse > 0.98 * plan.baseline:
        words += "; it cannot beat the baseline, plain interpolation"
    return words


def _recipe(recipe: Recipe) -> str:
    sizes = " × ".join(str(window.size) for window in recipe.windows)
    whole = all(window.size == window.hop for window in recipe.windows)
    frame = "one zero-filled Fourier transform" if whole else f"Fourier windows of {sizes}"
    weights = "frequency and position" if recipe.local else "frequency"
    noise = f", noise of {recipe.noise:.1%} of the spread" if recipe.noise else ""
    return f"sparse in {frame} (weighted by {weights}{noise})"
