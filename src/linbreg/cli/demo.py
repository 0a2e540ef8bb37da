"""``linbreg demo``: the main jobs on real data."""

from linbreg.cli.shared import options
from linbreg.cli.shared.report import note, on_terminal, summarize


def demo(folder: options.Folder = options.DEFAULT_FOLDER) -> int:
    """Fill gaps in photos and a recording, rebuild a photo, and complete a map.

    Writes reconstruct.png: signals with gaps, filled by interpolation and by reconstruct. Writes
    demo.png: a photo from Fourier samples, and the convergence of LB, ALB and the default method.
    Writes completion.png: an elevation map, its known entries, and the rest filled by means and
    by matrix completion. Needs no network.

    \b
    Example:
      linbreg demo -o pictures
    """
    from linbreg import files
    from linbreg.demo import gaps, photo, terrain

    names = "reconstruct.png", "demo.png", "completion.png"
    pictures = [files.output_in(folder, name) for name in names]
    parts = {
        gaps: "Filling gaps in two photos and a recording, by interpolation and by reconstruct...",
        photo: "Rebuilding a photo from a quarter of its Fourier samples, by three methods...",
        terrain: f"Completing an elevation map from {terrain.FRACTION:.0%} of its entries...",
    }
    statuses = []
    for (part, about), picture in zip(parts.items(), pictures, strict=True):
        note(about)
        outcome = part.run(progress=on_terminal())
        files.write_figure(picture, part.draw(outcome))
        statuses.append(summarize(outcome.result))
        print(part.describe(outcome), flush=True)
        note(f"Wrote {picture}")
    return max(statuses)
