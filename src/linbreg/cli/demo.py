"""``linbreg demo``: the main jobs on real data."""

from linbreg.cli.shared import options
from linbreg.cli.shared.report import note, on_terminal, summarize


def demo(folder: options.Folder = options.DEFAULT_FOLDER) -> int:
    """Draw four pictures of what linbreg does with real data.

    reconstruct.png shows photos and a recording with gaps, filled by interpolation and by linbreg.
    demo.png shows a photo rebuilt from a quarter of its Fourier samples, and how fast the plain,
    the accelerated and the default method converge. completion.png shows an elevation map, filled
    by means and by matrix completion. deblurring.png shows a shaken photo made sharp. No network
    is needed.

    \b
    Example:
      linbreg demo -o pictures
    """
    from linbreg import files
    from linbreg.demo import blur, gaps, photo, terrain

    names = "reconstruct.png", "demo.png", "completion.png", "deblurring.png"
    pictures = [files.output_in(folder, name) for name in names]
    parts = {
        gaps: "Filling gaps in two photos and a recording, by interpolation and by reconstruct...",
        photo: "Rebuilding a photo from a quarter of its Fourier samples, by three methods...",
        terrain: f"Completing an elevation map from {terrain.FRACTION:.0%} of its entries...",
        blur: "Undoing the blur of a shaking camera...",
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
