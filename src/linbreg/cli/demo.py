"""``linbreg demo``: the main jobs on real data."""

from pathlib import Path

from linbreg.cli.shared import options
from linbreg.cli.shared.report import note, on_terminal, summarize


def demo(folder: options.Folder = options.DEFAULT_FOLDER) -> int:
    """Rebuild a photo from Fourier samples, and complete an elevation map.

    Writes demo.png: the photo, its zero-filled and recovered images, and the convergence of LB,
    ALB and the default method. Writes completion.png: the map, its known entries, and the rest
    filled by means and by matrix completion. Needs no network.

    \b
    Example:
      linbreg demo -o pictures
    """
    from linbreg import files

    photo_picture = files.output_in(folder, "demo.png")
    terrain_picture = files.output_in(folder, "completion.png")
    return max(_photo(photo_picture), _terrain(terrain_picture))


def _photo(picture: Path) -> int:
    from linbreg import files
    from linbreg.demo import photo

    note("Rebuilding a photo from a quarter of its Fourier samples, by three methods...")
    outcome = photo.run(progress=on_terminal())
    files.write_figure(picture, photo.draw(outcome))
    status = summarize(outcome.result)
    print(photo.describe(outcome), flush=True)
    note(f"Wrote {picture}")
    return status


def _terrain(picture: Path) -> int:
    from linbreg import files
    from linbreg.demo import terrain

    note(f"Completing an elevation map from {terrain.FRACTION:.0%} of its entries...")
    outcome = terrain.run(progress=on_terminal())
    files.write_figure(picture, terrain.draw(outcome))
    status = summarize(outcome.result)
    print(terrain.describe(outcome), flush=True)
    note(f"Wrote {picture}")
    return status
