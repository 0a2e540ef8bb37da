"""``linbreg demo``: the main job on a real photo."""

from linbreg.cli import options
from linbreg.cli.report import note, on_terminal, summarize


def demo(folder: options.Folder = options.DEFAULT_FOLDER) -> int:
    """Rebuild a photo from a quarter of its Fourier samples.

    Writes demo.png: the original, the zero-filled image and the recovered one, and the
    convergence of LB, ALB and the default method. Needs no network.

    \b
    Example:
      linbreg demo -o pictures
    """
    from linbreg import files
    from linbreg.demo import photo

    picture = files.output_in(folder, "demo.png")
    note("Rebuilding a photo from a quarter of its Fourier samples, by three methods...")
    outcome = photo.run(progress=on_terminal())
    files.write_figure(picture, photo.draw(outcome))
    status = summarize(outcome.result)
    print(photo.describe(outcome))
    note(f"Wrote {picture}")
    return status
